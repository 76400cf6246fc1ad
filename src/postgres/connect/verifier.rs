//! Whether to trust a server's certificate.
//!
//! rustls keeps to the rules of the web. PostgreSQL's manual has users make certificates that break
//! them: version 1, the host only in the common name, or a server that is its own authority. So:
//!
//! - A certificate that is itself among the roots is trusted until it expires.
//! - One with alternative names goes to rustls.
//! - One without has its chain checked here. Any restriction that is not understood refuses it.

use std::net::IpAddr;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::db::{rfc4519, rfc5280};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage};
use x509_cert::{Certificate, TbsCertificate};

use crate::tls;

/// How many authorities may stand between a server and a root.
const MOST_INTERMEDIATES: usize = 6;

type Verdict<T> = Result<T, rustls::Error>;

#[derive(Debug)]
pub struct Verifier {
    /// `None` accepts any certificate.
    roots: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(roots: Option<Vec<CertificateDer<'static>>>, checks_name: bool) -> Self {
        Self { roots, checks_name, algorithms: tls::provider().signature_verification_algorithms }
    }

    /// Follows issuers from `leaf` up to one of `roots`.
    fn check_chain(
        &self,
        leaf: &Certificate,
        intermediates: &[CertificateDer<'_>],
        roots: &[&CertificateDer<'_>],
        now: UnixTime,
    ) -> Verdict<()> {
        let roots = Vec::from_iter(roots.iter().filter_map(|root| parse(root).ok()));
        let intermediates = intermediates
            .iter()
            .take(MOST_INTERMEDIATES)
            .map(parse)
            .collect::<Verdict<Vec<_>>>()?;
        check_use(&leaf.tbs_certificate, now)?;
        let mut subject = leaf;
        for depth in 0..=intermediates.len() {
            let has_issued = |issuer: &&Certificate| {
                let issuer = &issuer.tbs_certificate;
                issuer.subject == subject.tbs_certificate.issuer
                    && check_use(issuer, now).is_ok()
                    && self.has_signed(issuer, subject) == Some(true)
            };
            // A root of version 1 has no way to say that it is an authority.
            let is_authority = |root: &&Certificate| {
                root.tbs_certificate.version == x509_cert::Version::V1 || may_issue(root, depth)
            };
            if roots.iter().filter(has_issued).any(|root| is_authority(&root)) {
                return Ok(());
            }
            match intermediates.iter().filter(|it| may_issue(it, depth)).find(has_issued) {
                Some(issuer) => subject = issuer,
                None => break,
            }
        }
        Err(CertificateError::UnknownIssuer.into())
    }

    /// `None` if a part cannot be encoded.
    fn has_signed(&self, issuer: &TbsCertificate, subject: &Certificate) -> Option<bool> {
        let id = subject.signature_algorithm.to_der().ok()?;
        let id = AnyRef::from_der(&id).ok()?.value();
        Some(is_signature(
            self.algorithms.all.iter().filter(|algorithm| *algorithm.signature_alg_id() == *id),
            &issuer.subject_public_key_info.to_der().ok()?.into(),
            &subject.tbs_certificate.to_der().ok()?,
            subject.signature.as_bytes()?,
        ))
    }
}

fn parse(certificate: &CertificateDer<'_>) -> Verdict<Certificate> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

pub fn public_key(certificate: &CertificateDer<'_>) -> Verdict<SubjectPublicKeyInfoDer<'static>> {
    if let Ok(parsed) = ParsedCertificate::try_from(certificate) {
        return Ok(parsed.subject_public_key_info());
    }
    let key = parse(certificate)?.tbs_certificate.subject_public_key_info.to_der();
    Ok(key.map_err(|_| CertificateError::BadEncoding)?.into())
}

fn is_signature<'a>(
    mut algorithms: impl Iterator<Item = &'a &'static dyn SignatureVerificationAlgorithm>,
    key: &SubjectPublicKeyInfoDer<'_>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    webpki::RawPublicKeyEntity::try_from(key).is_ok_and(|key| {
        algorithms.any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    })
}

fn check_dates(certificate: &TbsCertificate, now: UnixTime) -> Verdict<()> {
    if now.as_secs() < certificate.validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet.into())
    } else if now.as_secs() > certificate.validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired.into())
    } else {
        Ok(())
    }
}

/// Checks that a certificate may be part of a server's chain.
fn check_use(certificate: &TbsCertificate, now: UnixTime) -> Verdict<()> {
    check_dates(certificate, now)?;
    for extension in certificate.extensions.iter().flatten() {
        match extension.extn_id {
            rfc5280::ID_CE_EXT_KEY_USAGE => {
                let purposes = ExtendedKeyUsage::from_der(extension.extn_value.as_bytes());
                if !purposes.is_ok_and(|it| it.0.contains(&rfc5280::ID_KP_SERVER_AUTH)) {
                    return Err(CertificateError::InvalidPurpose.into());
                }
            }
            rfc5280::ID_CE_BASIC_CONSTRAINTS
            | rfc5280::ID_CE_KEY_USAGE
            | rfc5280::ID_CE_SUBJECT_ALT_NAME => {}
            id if extension.critical || id == rfc5280::ID_CE_NAME_CONSTRAINTS => {
                return Err(CertificateError::UnhandledCriticalExtension.into());
            }
            _ => {}
        }
    }
    Ok(())
}

/// Whether it is an authority that may have `depth` others below it.
fn may_issue(issuer: &Certificate, depth: usize) -> bool {
    let issuer = &issuer.tbs_certificate;
    let Ok(Some((_, constraints))) = issuer.get::<BasicConstraints>() else { return false };
    let Ok(usage) = issuer.get::<KeyUsage>() else { return false };
    constraints.ca
        && constraints.path_len_constraint.is_none_or(|most| depth <= most.into())
        && usage.is_none_or(|(_, usage)| usage.key_cert_sign())
}

fn has_alternative_names(certificate: &TbsCertificate) -> bool {
    let mut extensions = certificate.extensions.iter().flatten();
    extensions.any(|extension| extension.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME)
}

fn check_common_name(certificate: &TbsCertificate, host: &ServerName<'_>) -> Verdict<()> {
    let mut parts = certificate.subject.0.iter().flat_map(|part| part.0.iter());
    let name = parts.find(|part| part.oid == rfc4519::CN);
    let name = String::from_utf8_lossy(name.map_or(&[], |name| name.value.value()));
    let matches = match (host, name.strip_prefix("*.")) {
        (ServerName::IpAddress(address), _) => name.parse() == Ok(IpAddr::from(*address)),
        (_, Some(domain)) => {
            host.to_str().split_once('.').is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(domain))
        }
        (_, None) => host.to_str().eq_ignore_ascii_case(&name),
    };
    if matches {
        return Ok(());
    }
    let (expected, presented) = (host.to_owned(), vec![name.into_owned()]);
    Err(CertificateError::NotValidForNameContext { expected, presented }.into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        encoded: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        let Some(roots) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let leaf = parse(encoded)?;
        let has_names = has_alternative_names(&leaf.tbs_certificate);
        // rustls does not look at a root's dates.
        let current = Vec::from_iter(roots.iter().filter(|root| {
            !parse(root).is_ok_and(|root| check_dates(&root.tbs_certificate, now).is_err())
        }));
        if roots.contains(encoded) {
            check_use(&leaf.tbs_certificate, now)?;
        } else if has_names {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(current.into_iter().cloned());
            let (leaf, all) = (ParsedCertificate::try_from(encoded)?, self.algorithms.all);
            verify_server_cert_signed_by_trust_anchor(&leaf, &store, intermediates, now, all)?;
        } else {
            self.check_chain(&leaf, intermediates, &current, now)?;
        }
        if self.checks_name && has_names {
            verify_server_name(&ParsedCertificate::try_from(encoded)?, host)?;
        } else if self.checks_name {
            check_common_name(&leaf.tbs_certificate, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        let schemes = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = schemes.flat_map(|(_, algorithms)| *algorithms);
        if is_signature(algorithms, &public_key(certificate)?, message, signed.signature()) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        let key = public_key(certificate)?;
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use rcgen::{
        BasicConstraints::{Constrained, Unconstrained},
        CertificateParams, CustomExtension, DnType, ExtendedKeyUsagePurpose, GeneralSubtree, IsCa,
        Issuer, KeyPair, KeyUsagePurpose, NameConstraints,
    };

    use super::*;

    /// The root, an intermediate and the server, which has only a common name.
    type Chain = [CertificateParams; 3];

    /// Verifies a sound chain for `db.sky.test` after `change`. The certificate at `forged` is
    /// signed with a key that is not its issuer's.
    fn is_trusted(change: impl Fn(&mut Chain), forged: Option<usize>) -> bool {
        let mut chain = ["root", "intermediate", "db.sky.test"].map(|name| {
            let mut params = CertificateParams::default();
            params.distinguished_name.push(DnType::CommonName, name);
            params.is_ca = if name.contains('.') { IsCa::NoCa } else { IsCa::Ca(Unconstrained) };
            params
        });
        change(&mut chain);
        let keys = [(); 4].map(|()| KeyPair::generate().unwrap());
        let [root, intermediate, leaf] = [0, 1, 2].map(|at: usize| {
            let above = at.saturating_sub(1);
            let key = &keys[if forged == Some(at) { 3 } else { above }];
            let signed = chain[at].signed_by(&keys[at], &Issuer::from_params(&chain[above], key));
            signed.unwrap().der().clone()
        });
        let host = ServerName::try_from("db.sky.test").unwrap();
        let verifier = Verifier::new(Some(vec![root]), true);
        verifier.verify_server_cert(&leaf, &[intermediate], &host, &[], UnixTime::now()).is_ok()
    }

    #[test]
    fn a_chain_is_refused_for_a_flaw_in_any_of_its_certificates() {
        let anywhere: [fn(&mut CertificateParams); 4] = [
            |it| it.not_after = rcgen::date_time_ymd(2001, 1, 1),
            |it| it.not_before = rcgen::date_time_ymd(3001, 1, 1),
            |it| it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth],
            |it| {
                let mut unknown = CustomExtension::from_oid_content(&[1, 2, 3], vec![5, 0]);
                unknown.set_criticality(true);
                it.custom_extensions.push(unknown);
            },
        ];
        let in_authorities: [fn(&mut CertificateParams); 4] = [
            |it| it.is_ca = IsCa::NoCa,
            |it| it.is_ca = IsCa::ExplicitNoCa,
            |it| it.key_usages = vec![KeyUsagePurpose::DigitalSignature],
            |it| {
                let permitted_subtrees = vec![GeneralSubtree::DnsName("sea.test".into())];
                it.name_constraints =
                    Some(NameConstraints { permitted_subtrees, excluded_subtrees: Vec::new() });
            },
        ];
        assert!(is_trusted(|_| (), None));
        for (flaws, places) in [(anywhere, 0..3), (in_authorities, 0..2)] {
            for at in places {
                for (number, flaw) in flaws.iter().enumerate() {
                    assert!(!is_trusted(|chain| flaw(&mut chain[at]), None), "{number} at {at}");
                }
            }
        }
        assert!(!is_trusted(|_| (), Some(1)) && !is_trusted(|_| (), Some(2)));
        assert!(is_trusted(|chain| chain[1].is_ca = IsCa::Ca(Constrained(0)), None));
        assert!(!is_trusted(|chain| chain[0].is_ca = IsCa::Ca(Constrained(0)), None));
    }

    #[test]
    fn the_common_name_counts_only_without_alternative_names() {
        for (common, alternative, expected) in [
            ("DB.sky.test", None, true),
            ("*.sky.test", None, true),
            ("*.test", None, false),
            ("sky.test", None, false),
            ("db.sky.test\0.sea.test", None, false),
            ("db.sky.test", Some("db.sea.test"), false),
            ("db.sea.test", Some("db.sky.test"), true),
        ] {
            let rename = |chain: &mut Chain| {
                chain[2] =
                    CertificateParams::new(Vec::from_iter(alternative.map(Into::into))).unwrap();
                chain[2].distinguished_name.push(DnType::CommonName, common);
            };
            assert_eq!(is_trusted(rename, None), expected, "{common} {alternative:?}");
            assert!(!is_trusted(rename, Some(2)));
        }
    }
}
