//! What the `ssl` parameters mean.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslNegotiation;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::files::{self, Secret, UserFiles};
use super::invalid;
use super::parameters::Parameters;
use super::verifier::{Verifier, public_key};
use crate::{Result, tls};

/// A value of `sslmode`, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: &[(&str, Mode)] = &[
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// Who may vouch for a server.
enum Roots {
    /// The server is not verified.
    None,
    File(PathBuf),
    System,
}

pub struct Encryption {
    pub mode: Mode,
    pub negotiation: SslNegotiation,
    /// `None` if no connection will use TLS.
    pub connector: Option<MakeRustlsConnect>,
}

impl Encryption {
    /// Unix sockets never use TLS, so no certificate is read unless it `uses_tcp`.
    pub fn new(parameters: &Parameters, files: &UserFiles, uses_tcp: bool) -> Result<Self> {
        let asked = parameters.choice("sslmode", MODES)?;
        let roots = match parameters.text("sslrootcert")? {
            Some("system") => Roots::System,
            Some(path) => Roots::File(path.into()),
            None => match files.existing("root.crt") {
                Some(path) => Roots::File(path),
                None if asked.is_some_and(|mode| mode >= Mode::VerifyCa) => Roots::System,
                None => Roots::None,
            },
        };
        let mode = match (&roots, asked) {
            // Anyone can get a public authority's signature, so only the name proves something.
            (Roots::System, _) => Mode::VerifyFull,
            (_, Some(mode)) => mode,
            // `prefer` would answer a wrong certificate by sending everything in plain text.
            (_, None) if parameters.is_in_url("sslrootcert") => Mode::VerifyFull,
            (_, None) => Mode::Prefer,
        };
        let ways = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
        let negotiation = parameters.choice("sslnegotiation", &ways)?.unwrap_or_default();
        if negotiation == SslNegotiation::Direct && mode < Mode::Require {
            return Err(parameters.refuse("sslnegotiation", "needs sslmode=require or stronger"));
        }
        let connector = if uses_tcp && mode != Mode::Disable {
            let verifier = Verifier::new(roots.load(files)?, mode == Mode::VerifyFull);
            Some(connector(parameters, files, verifier)?)
        } else {
            None
        };
        Ok(Self { mode, negotiation, connector })
    }
}

impl Roots {
    fn load(&self, files: &UserFiles) -> Result<Option<Vec<CertificateDer<'static>>>> {
        match (self, files.existing("root.crl")) {
            (Self::None, _) => Ok(None),
            (_, Some(list)) => {
                Err(invalid(format_args!("revocation lists such as {list:?} are not supported")))
            }
            (Self::File(path), None) => certificates(path).map(Some),
            (Self::System, None) => tls::roots(None).map(Some).map_err(invalid),
        }
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    tls::roots(Some(&files::read(path)?))
        .map_err(|_| invalid(format_args!("{path:?} does not hold certificates in PEM form")))
}

fn connector(
    parameters: &Parameters,
    files: &UserFiles,
    verifier: Verifier,
) -> Result<MakeRustlsConnect> {
    let builder = ClientConfig::builder_with_provider(tls::provider())
        .with_protocol_versions(&versions(parameters)?)
        .map_err(invalid)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match identity(parameters, files)? {
        Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = parameters.choice("sslsni", &[("0", false), ("1", true)])?.unwrap_or(true);
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

fn versions(parameters: &Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    const MINORS: &[(&str, u8)] = &[("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let lowest = parameters.choice("ssl_min_protocol_version", MINORS)?.unwrap_or(2);
    let highest = parameters.choice("ssl_max_protocol_version", MINORS)?.unwrap_or(3);
    if highest < lowest.max(2) {
        let reason = "must be at least TLSv1.2, and at least ssl_min_protocol_version";
        return Err(parameters.refuse("ssl_max_protocol_version", reason));
    }
    let supported = [(3, &TLS13), (2, &TLS12)].into_iter();
    Ok(supported.filter(|(minor, _)| (lowest..=highest).contains(minor)).map(|it| it.1).collect())
}

/// The client's certificate and key. Like libpq, it goes without if the certificate is not there.
fn identity(parameters: &Parameters, files: &UserFiles) -> Result<Option<CertifiedKey>> {
    let path = |name, default| -> Result<_> {
        Ok(parameters.text(name)?.map(PathBuf::from).or_else(|| files.existing(default)))
    };
    let is_allowed = parameters.choice("sslcertmode", &[("disable", false), ("allow", true)])?;
    let chain_path = path("sslcert", "postgresql.crt")?;
    let Some(chain_path) = chain_path.filter(|it| is_allowed.unwrap_or(true) && it.exists()) else {
        return Ok(None);
    };
    let chain = certificates(&chain_path)?;
    let key_path = path("sslkey", "postgresql.key")?
        .ok_or_else(|| invalid(format_args!("{chain_path:?} needs its key, in sslkey")))?;
    let refuse = |reason| invalid(format_args!("the sslkey {key_path:?} {reason}"));
    let bytes = files::read_secret(&key_path, Secret::Key)?;
    let key = PrivateKeyDer::from_pem_slice(&bytes).ok().or(PrivateKeyDer::try_from(bytes).ok());
    let key = key.and_then(|key| tls::provider().key_provider.load_private_key(key).ok());
    let key =
        key.ok_or_else(|| refuse("must be an RSA, ECDSA or Ed25519 key with no passphrase"))?;
    // rustls would check this too, but cannot read certificates of version 1.
    if key.public_key() != chain.first().and_then(|leaf| public_key(leaf).ok()) {
        return Err(refuse("does not belong to the certificate in sslcert"));
    }
    Ok(Some(CertifiedKey::new(chain, key)))
}
