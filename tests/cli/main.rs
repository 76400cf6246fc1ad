//! The real binary, end to end.

mod algorithms;
mod commands;
mod dead_ends;
mod docs;
mod importing;
mod indexes;
mod limits;
mod postgres;
mod proxy;
mod questions;
mod released;
mod replacing;
mod safety;
mod serving;
mod sharing;
mod stopping;
mod syncing;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

/// A folder to run the tool in.
struct Shell(tempfile::TempDir);

impl Shell {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the database `db`: a confirmed star, and a planet that links to it.
    fn with_sky() -> Self {
        let shell = Self::new();
        shell.ok("set db star --data Sun --confirm");
        shell.ok("set db earth --link planet --link star@1 --data Home");
        shell
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Every file with its content.
    fn files(&self) -> std::collections::BTreeMap<PathBuf, Vec<u8>> {
        let paths = self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dwitlit"));
        command.args(line.split(' ')).current_dir(&self.0).env_remove("DWITLIT_TOKEN");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn feed(&self, line: &str, input: &[u8]) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap()
    }

    /// The output of a command that must succeed.
    fn ok(&self, line: &str) -> String {
        let output = self.feed(line, b"");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// What a command that must succeed says on standard error.
    fn says(&self, line: &str) -> String {
        let output = self.feed(line, b"");
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stderr).unwrap()
    }

    /// Runs a command that must fail, saying `expected`.
    fn fails(&self, line: &str, expected: &str) {
        let output = self.feed(line, b"");
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            matches!(output.status.code(), Some(1 | 2)) && message.contains(expected),
            "{line}: {message}"
        );
    }
}
