//! Servers that one test has to itself, so that it can give them any certificate or rule.

use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

const NOBODY: u32 = 65534;

/// Each user's name says how it may log in.
const RULES: &str = "
local     all all       trust
host      all anyone    127.0.0.1/32 trust
hostssl   all encrypted 127.0.0.1/32 trust
hostnossl all plain     127.0.0.1/32 trust
hostssl   all certified 127.0.0.1/32 cert
host      all secret    127.0.0.1/32 scram-sha-256
";
const USERS: &str = r"
CREATE ROLE encrypted LOGIN;
CREATE ROLE plain LOGIN;
CREATE ROLE certified LOGIN;
CREATE ROLE secret LOGIN PASSWORD 'se:sa\me';
CREATE DATABASE sky;
";

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Cluster {
    folder: tempfile::TempDir,
    pub port: u16,
    bouncer: Option<Child>,
}

impl Cluster {
    /// It is not started yet.
    pub fn new() -> Self {
        let cluster =
            Self { folder: tempfile::tempdir().unwrap(), port: free_port(), bouncer: None };
        if cluster.folder().metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(cluster.folder(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        cluster.sh("initdb -D data --no-sync --no-locale -E UTF8 -U anyone -A trust");
        cluster.sh(&format!("postgres --single -F -D data postgres <<'END'{USERS}END"));
        cluster.sh(&format!("echo '{RULES}' >data/pg_hba.conf"));
        cluster
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// PostgreSQL refuses to run as root, so this runs as the folder's owner.
    fn command(&self, script: &str) -> Command {
        let programs = std::env::var("DWITLIT_TEST_POSTGRES_PROGRAMS").unwrap();
        let owner = self.folder().metadata().unwrap();
        let mut command = Command::new("sh");
        command.args(["-ec", script]).current_dir(self.folder()).uid(owner.uid()).gid(owner.gid());
        command.env_clear().env("PATH", format!("{programs}:/usr/sbin:/usr/bin:/bin"));
        command
    }

    pub fn sh(&self, script: &str) {
        let output = self.command(script).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    }

    /// Starts or restarts it. `settings` has the form `-c name=value`.
    pub fn start(&self, settings: &str) {
        let (port, folder) = (self.port, self.folder().display());
        self.sh(&format!(
            "if [ -e data/postmaster.pid ]; then pg_ctl -D data stop; fi
             pg_ctl -D data -l log start -o '-F -h 127.0.0.1 -p {port} -k {folder} \
                 -c log_connections=on -c log_statement=all {settings}' || (cat log >&2; false)"
        ));
    }

    /// Returns what was logged since the last call.
    pub fn take_log(&self) -> String {
        let path = self.folder().join("log");
        let log = std::fs::read_to_string(&path).unwrap();
        std::fs::File::options().write(true).open(path).unwrap().set_len(0).unwrap();
        log
    }

    /// Puts PgBouncer in front, and returns its port. It wipes a session after each transaction.
    pub fn start_bouncer(&mut self) -> u16 {
        let (server, port) = (self.port, free_port());
        self.sh(&format!(
            "printf '%s\\n' >bouncer.ini [databases] 'sky = host=127.0.0.1 port={server} user=anyone' \
                 [pgbouncer] listen_addr=127.0.0.1 listen_port={port} unix_socket_dir= auth_type=any \
                 pool_mode=transaction server_reset_query_always=1 logfile=bouncer.log"
        ));
        self.bouncer = Some(self.command("exec pgbouncer -q bouncer.ini").spawn().unwrap());
        let mut tries = (0..600).inspect(|_| std::thread::sleep(Duration::from_millis(50)));
        let log = self.folder().join("bouncer.log");
        assert!(
            tries.any(|_| std::fs::read_to_string(&log).is_ok_and(|it| it.contains("process up")))
        );
        port
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Some(bouncer) = &mut self.bouncer {
            _ = bouncer.kill();
            _ = bouncer.wait();
        }
        _ = self.command("pg_ctl -D data stop -m immediate").output();
    }
}
