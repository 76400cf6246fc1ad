//! What the parameters mean: which servers to try, as whom, and with what protection.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding;

use super::encryption::Encryption;
use super::files::UserFiles;
use super::parameters::{Environment, Parameters};
use super::{invalid, passfile};
use crate::Result;
use crate::error::printable;

/// libpq's is chosen when it is compiled. These are the usual ones.
const DEFAULT_HOST: &str = if cfg!(target_os = "linux") {
    "/var/run/postgresql"
} else if cfg!(unix) {
    "/tmp"
} else {
    "localhost"
};
const DEFAULT_PORT: u16 = 5432;

#[derive(Debug, PartialEq)]
pub struct Server {
    /// A name, an address, or the folder of a Unix socket.
    pub host: String,
    /// Where to connect in place of looking `host` up.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Server {
    pub fn is_socket(&self) -> bool {
        cfg!(unix) && self.address.is_none() && self.host.starts_with('/')
    }
}

impl std::fmt::Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

/// A value of `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
}

const TARGETS: &[(&str, &[Target])] = &[
    ("any", &[Target::Any]),
    ("read-write", &[Target::ReadWrite]),
    ("read-only", &[Target::ReadOnly]),
    ("primary", &[Target::Primary]),
    ("standby", &[Target::Standby]),
    ("prefer-standby", &[Target::Standby, Target::Any]),
];

pub struct Settings {
    pub servers: Vec<Server>,
    pub shuffles_servers: bool,
    /// All servers are tried for the first of these, and then for the next.
    pub targets: &'static [Target],
    /// How long each address has to let the user in.
    pub timeout: Duration,
    pub encryption: Encryption,
    /// What all servers share, such as the user and the database.
    pub common: Config,
    passfile: Option<PathBuf>,
    /// A URL for messages, with no password.
    pub shown: String,
}

impl Settings {
    pub fn new(url: &str, environment: Environment<'_>) -> Result<Self> {
        let parameters = Parameters::read(url, environment)?;
        let files = UserFiles::new(environment);
        let servers = servers(&parameters)?;
        let common = common(&parameters)?;
        let listed = Vec::from_iter(servers.iter().map(Server::to_string)).join(",");
        let balancing = [("disable", false), ("random", true)];
        Ok(Self {
            shuffles_servers: parameters.choice("load_balance_hosts", &balancing)?.unwrap_or(false),
            targets: parameters.choice("target_session_attrs", TARGETS)?.unwrap_or(&[Target::Any]),
            timeout: match parameters.number::<i32>("connect_timeout")?.unwrap_or(10) {
                ..=0 => Duration::MAX,
                seconds => Duration::from_secs(seconds as u64),
            },
            encryption: Encryption::new(
                &parameters,
                &files,
                !servers.iter().all(Server::is_socket),
            )?,
            passfile: parameters.text("passfile")?.map(PathBuf::from).or(files.passfile),
            shown: printable(&format!(
                "postgres://{listed}/{}",
                common.get_dbname().unwrap_or_default()
            )),
            servers,
            common,
        })
    }

    /// The password file's entry for `server`. An error says why the file was not used.
    pub fn stored_password(&self, server: &Server) -> Result<Option<Vec<u8>>> {
        let Some(path) = self.passfile.as_ref().filter(|path| path.exists()) else {
            return Ok(None);
        };
        let key = [
            if server.host == DEFAULT_HOST { "localhost" } else { &server.host },
            &server.port.to_string(),
            self.common.get_dbname().unwrap_or_default(),
            self.common.get_user().unwrap_or_default(),
        ];
        passfile::look_up(path, key)
    }
}

fn servers(parameters: &Parameters) -> Result<Vec<Server>> {
    let hosts = parameters.list("host")?;
    let addresses = parameters.list("hostaddr")?;
    let ports = parameters.list("port")?;
    if !hosts.is_empty() && !addresses.is_empty() && hosts.len() != addresses.len() {
        return Err(parameters.refuse("hostaddr", "must have one address for each host"));
    }
    let count = hosts.len().max(addresses.len()).max(1);
    if ports.len() > 1 && ports.len() != count {
        return Err(parameters.refuse("port", "must have one number, or one for each host"));
    }
    let server = |index: usize| {
        let [host, address, port] =
            [hosts.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                .map(|item| item.copied().filter(|item| !item.is_empty()));
        let host = host.or(address).unwrap_or(DEFAULT_HOST).to_owned();
        if host.starts_with('@') {
            return Err(parameters.refuse("host", "is an abstract socket, which is not supported"));
        }
        let address = address.map(str::parse).transpose();
        let port = port.map_or(Some(DEFAULT_PORT), |port| port.trim().parse().ok());
        Ok(Server {
            host,
            address: address.map_err(|_| parameters.refuse("hostaddr", "must be an IP address"))?,
            port: port
                .filter(|&port| port > 0)
                .ok_or_else(|| parameters.refuse("port", "must be a number from 1 to 65535"))?,
        })
    };
    (0..count).map(server).collect()
}

fn common(parameters: &Parameters) -> Result<Config> {
    let mut config = Config::new();
    let user = match parameters.text("user")? {
        Some(user) => user.to_owned(),
        None => whoami::username().map_err(|_| invalid("name a user in the URL or in PGUSER"))?,
    };
    config.dbname(parameters.text("dbname")?.unwrap_or(&user)).user(user);
    if let Some(password) = parameters.bytes("password") {
        config.password(password);
    }
    if let Some(options) = parameters.text("options")? {
        config.options(options);
    }
    let fallback = parameters.text("fallback_application_name")?;
    if let Some(name) = parameters.text("application_name")?.or(fallback) {
        config.application_name(name);
    }
    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = parameters.choice("channel_binding", &bindings)? {
        config.channel_binding(binding);
    }

    // With these defaults, a server that has vanished is noticed within a minute.
    let positive = |name, default: u32| -> Result<Option<u32>> {
        let number = parameters.number::<i32>(name)?;
        Ok(Some(number.map_or(default, |number| number.max(0) as u32)).filter(|&it| it > 0))
    };
    config.keepalives(parameters.number::<i32>("keepalives")? != Some(0));
    if let Some(seconds) = positive("keepalives_idle", 15)? {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = positive("keepalives_interval", 5)? {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = positive("keepalives_count", 0)? {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = positive("tcp_user_timeout", 30_000)? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(config)
}

/// Nothing here connects, so these can test the default host and port.
#[cfg(test)]
mod tests {
    use super::super::encryption::Mode;
    use super::*;

    /// `variables` is a list such as `PGHOST=a PGPORT=1`.
    fn read(url: &str, variables: &str) -> Result<Settings> {
        Settings::new(url, &|name| {
            let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|pair| pair.0 == name).map(|pair| pair.1.into())
        })
    }

    #[test]
    fn the_query_overrides_the_url_which_overrides_the_environment() {
        let all = "PGHOST=e PGPORT=9 PGDATABASE=moon PGUSER=eve";
        for (url, variables, user, expected) in [
            ("", all, "eve", "e:9/moon"),
            ("ada@a", all, "ada", "a:9/moon"),
            (":1/sky", all, "eve", "e:1/sky"),
            ("ada@a:1/sky?host=b&port=2&dbname=sun&user=b@b", all, "b@b", "b:2/sun"),
            ("a:1/sky?port=2&port=3", all, "eve", "a:3/sky"),
            ("a:1/sky?dbname=", all, "eve", "a:1/eve"),
            ("a,b", all, "eve", "a:5432,b:5432/moon"),
            ("a:1,[::1],[::2]:3", all, "eve", "a:1,[::1]:5432,[::2]:3/moon"),
            ("?host=a,b", all, "eve", "a:9,b:9/moon"),
            ("%61da@%2Frun/s%20y", "", "ada", "/run:5432/s y"),
            ("ada@", "PGHOSTADDR=10.0.0.1", "ada", "10.0.0.1:5432/ada"),
            ("ada@", "", "ada", &format!("{DEFAULT_HOST}:5432/ada")),
        ] {
            let settings = read(&format!("postgresql://{url}"), variables).unwrap();
            assert_eq!(settings.shown, format!("postgres://{expected}"), "{url}");
            assert_eq!(settings.common.get_user(), Some(user), "{url}");
        }
    }

    #[test]
    fn sslmode_is_the_one_that_was_asked_for() {
        for (query, variables, mode) in [
            ("", "", Mode::Prefer),
            ("", "PGSSLMODE=require", Mode::Require),
            ("", "PGREQUIRESSL=1", Mode::Require),
            ("", "PGREQUIRESSL=1 PGSSLMODE=allow", Mode::Allow),
            ("ssl=true", "PGSSLMODE=disable", Mode::Require),
            ("requiressl=1", "", Mode::Require),
            ("sslmode=disable", "PGSSLMODE=require", Mode::Disable),
            ("ssl%6Dode=verify%2Dfull", "", Mode::VerifyFull),
            ("", "PGSSLROOTCERT=system", Mode::VerifyFull),
            ("sslmode=prefer&sslrootcert=system", "", Mode::VerifyFull),
            ("sslmode=verify-ca", "", Mode::VerifyFull),
        ] {
            let settings = read(&format!("postgres://ada@a?{query}"), variables).unwrap();
            assert_eq!(settings.encryption.mode, mode, "{query} {variables}");
        }
    }

    #[test]
    fn times_have_the_units_that_libpq_gives_them() {
        let usual = read("postgres://ada@a", "").unwrap();
        assert_eq!(usual.timeout, Duration::from_secs(10));
        let url = "postgres://ada@a?tcp_user_timeout=1500&keepalives_idle=7&keepalives_retries=2";
        let Settings { timeout, common, .. } = read(url, "PGCONNECT_TIMEOUT=0").unwrap();
        assert_eq!(timeout, Duration::MAX);
        assert_eq!(common.get_tcp_user_timeout(), Some(&Duration::from_millis(1500)));
        assert_eq!(common.get_keepalives_idle(), Duration::from_secs(7));
        assert_eq!(common.get_keepalives_retries(), Some(2));
    }

    #[test]
    fn what_cannot_be_honoured_is_refused_by_name() {
        for (query, variables, expected) in [
            ("colour=red", "", "colour is unknown"),
            ("sslcrl=revoked", "", "sslcrl is not supported"),
            ("", "PGSSLCRLDIR=revoked", "PGSSLCRLDIR is not supported"),
            ("", "PGSERVICE=sky", "PGSERVICE is not supported"),
            ("", "PGREQUIREPEER=postgres", "PGREQUIREPEER is not supported"),
            ("", "PGREQUIREAUTH=scram-sha-256", "PGREQUIREAUTH is not supported"),
            ("", "PGGSSENCMODE=require", "PGGSSENCMODE must be one of: disable, prefer"),
            ("", "PGSSLMODE=", "PGSSLMODE must be one of"),
            ("sslmode=verify-fool", "", "sslmode must be one of"),
            ("sslcertmode=require", "", "sslcertmode must be one of"),
            ("sslnegotiation=direct", "", "sslnegotiation"),
            ("ssl_max_protocol_version=TLSv1.1", "", "ssl_max_protocol_version"),
            ("sslmode=require&sslrootcert=no/such/file", "", "no/such/file"),
            ("connect_timeout=soon", "", "connect_timeout must be a whole number"),
            ("port=1,2", "", "port must have one number"),
            ("", "PGPORT=0", "PGPORT must be a number"),
            ("hostaddr=a", "", "hostaddr must be an IP address"),
        ] {
            let error = read(&format!("postgres://ada@a?{query}"), variables).err().unwrap();
            assert!(error.to_string().contains(expected), "{query} {variables}: {error}");
        }
    }

    #[test]
    fn no_url_panics_or_shows_its_password() {
        const PIECES: [&str; 12] =
            ["@", "/", "?", "&", "=", ":", ",", "[", "]", "%", "1", "sesame"];
        for seed in crate::simulation::seeds(5000) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let password = String::from_iter((0..rng.u8(1..7)).map(|_| PIECES[rng.usize(..12)]));
            for url in [
                format!("postgres://ada:{password}@a:1/sky"),
                format!("postgres://ada@a:1/sky?password={password}"),
            ] {
                let said = read(&url, "").map_or_else(|error| error.to_string(), |it| it.shown);
                assert!(!said.contains("sesame"), "{url}: {said}");
            }
        }
    }
}
