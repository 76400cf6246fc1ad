//! libpq's connection parameters, from a URL and the environment.
//!
//! With `PGSSLMODE=require` and `PGPORT=1`, the URL `postgres://ada@a:2,b:3/sky` gives `user=ada`,
//! `host=a,b`, `port=2,3`, `dbname=sky` and `sslmode=require`. The query overrides the rest of the
//! URL, and the URL overrides the environment.
//!
//! No message repeats a value, since a badly escaped password can end up in any part of a URL.

use std::collections::HashMap;
use std::ffi::OsString;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use super::invalid;
use crate::{Error, Result};

/// Looks up an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

#[derive(Clone, Copy)]
enum Support {
    /// `Settings` reads it.
    Used,
    /// It changes neither which server is reached, nor how safely.
    Ignored,
    /// It is refused, unless it is empty or has one of these values.
    Only(&'static [&'static str]),
}

use Support::{Ignored, Only, Used};

const REFUSED: Support = Only(&[]);

/// Each parameter, with its environment variable.
const KNOWN: &[(&str, Option<&str>, Support)] = &[
    ("application_name", Some("PGAPPNAME"), Used),
    ("channel_binding", Some("PGCHANNELBINDING"), Used),
    ("client_encoding", Some("PGCLIENTENCODING"), Ignored),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT"), Used),
    ("dbname", Some("PGDATABASE"), Used),
    ("fallback_application_name", None, Used),
    ("gssdelegation", Some("PGGSSDELEGATION"), Ignored),
    ("gssencmode", Some("PGGSSENCMODE"), Only(&["disable", "prefer"])),
    ("gsslib", Some("PGGSSLIB"), Ignored),
    ("host", Some("PGHOST"), Used),
    ("hostaddr", Some("PGHOSTADDR"), Used),
    ("keepalives", None, Used),
    ("keepalives_count", None, Used),
    ("keepalives_idle", None, Used),
    ("keepalives_interval", None, Used),
    ("krbsrvname", Some("PGKRBSRVNAME"), Ignored),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS"), Used),
    ("max_protocol_version", Some("PGMAXPROTOCOLVERSION"), Ignored),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION"), Only(&["3.0"])),
    ("oauth_client_id", None, REFUSED),
    ("oauth_client_secret", None, REFUSED),
    ("oauth_issuer", None, REFUSED),
    ("oauth_scope", None, REFUSED),
    ("options", Some("PGOPTIONS"), Used),
    ("passfile", Some("PGPASSFILE"), Used),
    ("password", Some("PGPASSWORD"), Used),
    ("port", Some("PGPORT"), Used),
    ("replication", None, Only(&["0", "false", "no", "off"])),
    ("require_auth", Some("PGREQUIREAUTH"), REFUSED),
    ("requirepeer", Some("PGREQUIREPEER"), REFUSED),
    ("scram_client_key", None, REFUSED),
    ("scram_server_key", None, REFUSED),
    ("service", Some("PGSERVICE"), REFUSED),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION"), Used),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION"), Used),
    ("sslcert", Some("PGSSLCERT"), Used),
    ("sslcertmode", Some("PGSSLCERTMODE"), Used),
    ("sslcompression", Some("PGSSLCOMPRESSION"), Ignored),
    ("sslcrl", Some("PGSSLCRL"), REFUSED),
    ("sslcrldir", Some("PGSSLCRLDIR"), REFUSED),
    ("sslkey", Some("PGSSLKEY"), Used),
    ("sslkeylogfile", None, Ignored),
    ("sslmode", Some("PGSSLMODE"), Used),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), Used),
    ("sslpassword", None, REFUSED),
    ("sslrootcert", Some("PGSSLROOTCERT"), Used),
    ("sslsni", Some("PGSSLSNI"), Used),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Used),
    ("tcp_user_timeout", None, Used),
    ("user", Some("PGUSER"), Used),
];

const FORM: &str = "a URL has the form postgres://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE; \
                    write any @, /, ? or & in a password as %40, %2F, %3F or %26";

struct Value {
    bytes: Vec<u8>,
    /// The environment variable that gave it, unless the URL did.
    variable: Option<&'static str>,
}

pub struct Parameters(HashMap<&'static str, Value>);

impl Parameters {
    pub fn read(url: &str, environment: Environment<'_>) -> Result<Self> {
        let mut parameters = Self(HashMap::new());
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        parameters.read_base(base)?;
        parameters.read_query(query)?;
        parameters.read_environment(environment);
        for &(name, _, support) in KNOWN {
            if let Only(allowed) = support
                && parameters.text(name)?.is_some_and(|value| !allowed.contains(&value))
            {
                return Err(match allowed {
                    [] => parameters.refuse(name, "is not supported"),
                    _ => parameters.refuse_all_but(name, allowed),
                });
            }
        }
        Ok(parameters)
    }

    fn set(&mut self, name: &'static str, encoded: &str) {
        self.0.insert(name, Value { bytes: percent_decode_str(encoded).collect(), variable: None });
    }

    /// Reads the part of a URL that comes before `?`.
    fn read_base(&mut self, base: &str) -> Result<()> {
        let rest = base.strip_prefix("postgres://").or_else(|| base.strip_prefix("postgresql://"));
        let rest = rest.ok_or_else(|| invalid(FORM))?;
        let (authority, dbname) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, servers) = authority.split_once('@').unwrap_or(("", authority));
        if servers.contains('@') || dbname.contains('@') {
            return Err(invalid(FORM));
        }
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let servers: Option<(Vec<_>, Vec<_>)> = servers.split(',').map(host_and_port).collect();
        let (hosts, ports) = servers.ok_or_else(|| invalid(FORM))?;
        for (name, value) in [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", dbname),
        ] {
            if !value.is_empty() {
                self.set(name, value);
            }
        }
        Ok(())
    }

    fn read_query(&mut self, query: &str) -> Result<()> {
        let mut may_be_password = query.contains('@');
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or_else(|| invalid(FORM))?;
            let name = percent_decode_str(name).decode_utf8_lossy();
            let (name, value) = match (&*name, value) {
                ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
                ("requiressl", "0") => ("sslmode", "prefer"),
                // This is what the `postgres` crate calls it.
                ("keepalives_retries", _) => ("keepalives_count", value),
                other => other,
            };
            match KNOWN.iter().find(|known| known.0 == name) {
                Some(known) => self.set(known.0, value),
                None if may_be_password => {
                    return Err(invalid(format_args!("a parameter is unknown; {FORM}")));
                }
                None => return Err(invalid(format_args!("the parameter {name:.80} is unknown"))),
            }
            may_be_password |= name == "password";
        }
        Ok(())
    }

    fn read_environment(&mut self, environment: Environment<'_>) {
        for &(name, variable, _) in KNOWN {
            if let Some(value) = variable.and_then(environment) {
                self.0.entry(name).or_insert(Value { bytes: value.into_encoded_bytes(), variable });
            }
        }
        let variable = "PGREQUIRESSL";
        if environment(variable).is_some_and(|value| value.as_encoded_bytes().starts_with(b"1")) {
            let value = Value { bytes: "require".into(), variable: Some(variable) };
            self.0.entry("sslmode").or_insert(value);
        }
    }

    /// An error that names the parameter, or its variable if that is where the value came from.
    pub fn refuse(&self, name: &str, reason: &str) -> Error {
        let variable = self.0.get(name).and_then(|value| value.variable);
        invalid(format_args!("{} {reason}", variable.unwrap_or(name)))
    }

    fn refuse_all_but(&self, name: &str, allowed: &[&str]) -> Error {
        self.refuse(name, &format!("must be one of: {}", allowed.join(", ")))
    }

    pub fn is_in_url(&self, name: &str) -> bool {
        self.bytes(name).is_some() && self.0[name].variable.is_none()
    }

    /// An empty value stands for the default.
    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(|value| &value.bytes[..]).filter(|bytes| !bytes.is_empty())
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        let text = self.bytes(name).map(str::from_utf8).transpose();
        text.map_err(|_| self.refuse(name, "is not UTF-8"))
    }

    /// The items between its commas.
    pub fn list(&self, name: &str) -> Result<Vec<&str>> {
        Ok(self.text(name)?.map_or(Vec::new(), |text| text.split(',').collect()))
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let number = self.text(name)?.map(|text| text.trim().parse()).transpose();
        number.map_err(|_| self.refuse(name, "must be a whole number"))
    }

    /// An empty value is an error here, so that `PGSSLMODE=$MISSPELT` does not turn TLS off.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.0.get(name) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.as_bytes().eq_ignore_ascii_case(&value.bytes)) {
            Some(&(_, choice)) => Ok(Some(choice)),
            None => Err(self.refuse_all_but(name, &Vec::from_iter(choices.iter().map(|it| it.0)))),
        }
    }
}

/// Splits `host:port` or `[::1]:port`. Either part may be empty.
fn host_and_port(server: &str) -> Option<(&str, &str)> {
    let Some(bracketed) = server.strip_prefix('[') else {
        return Some(server.split_once(':').unwrap_or((server, "")));
    };
    match bracketed.split_once(']')? {
        ("", _) => None,
        (host, "") => Some((host, "")),
        (host, rest) => Some((host, rest.strip_prefix(':')?)),
    }
}
