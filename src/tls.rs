//! What the client and PostgreSQL share of TLS.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::error::CertificateFault;

/// ring lacks post-quantum key exchange, but builds in seconds with any C compiler.
#[allow(deprecated)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The certificates in `pem`, or else the system's roots.
pub fn roots(pem: Option<&[u8]>) -> Result<Vec<CertificateDer<'static>>, &'static str> {
    let Some(pem) = pem else { return Ok(rustls_native_certs::load_native_certs().certs) };
    let roots = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    roots
        .filter(|roots| !roots.is_empty())
        .ok_or("what is to be trusted is not certificates in PEM form")
}

/// What is wrong with the server's certificate, if that is among the causes of `error`.
pub fn certificate_fault(error: &(dyn std::error::Error + 'static)) -> Option<CertificateFault> {
    use rustls::CertificateError::{NotValidForName, NotValidForNameContext};
    match (error.downcast_ref(), error.downcast_ref::<std::io::Error>()) {
        (
            Some(rustls::Error::InvalidCertificate(
                NotValidForName | NotValidForNameContext { .. },
            )),
            _,
        ) => Some(CertificateFault::WrongName),
        (Some(rustls::Error::InvalidCertificate(_)), _) => Some(CertificateFault::Untrusted),
        // The source of an I/O error is not the error that it wraps, but that one's source.
        (_, Some(wrapper)) => certificate_fault(wrapper.get_ref()?),
        _ => certificate_fault(error.source()?),
    }
}
