//! What a member needs for mutual TLS under its lab's own certificate authority.

use std::path::PathBuf;
use std::sync::Arc;

use config::Error;
use config::lab::{Lab, Member};
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

/// One member's certificate and key, and the authority that it trusts, all as PEM.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) ca: Vec<u8>,
    pub(crate) cert: Vec<u8>,
    pub(crate) key: Vec<u8>,
    pub(crate) server: Arc<ServerConfig>,
}

impl Credentials {
    /// Reads and checks a member's files in the lab's folder.
    pub fn of(lab: &Lab, member: Member<'_>) -> Result<Self, Error> {
        let read = |path: PathBuf| {
            std::fs::read(&path)
                .map_err(|cause| Error::new(format!("cannot read {}: {cause}", path.display())))
        };
        let ca = read(lab.ca())?;
        let cert = read(lab.cert(member))?;
        let key = read(lab.key(member))?;
        let server = server_config(&ca, &cert, &key).map_err(|cause| {
            let home = lab.home(member);
            Error::new(format!("the credentials in {} are not valid: {cause}", home.display()))
                .help("make the lab again")
        })?;
        Ok(Self { ca, cert, key, server: Arc::new(server) })
    }
}

fn server_config(
    ca: &[u8],
    cert: &[u8],
    key: &[u8],
) -> Result<ServerConfig, Box<dyn std::error::Error>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(ca)?)?;
    let cert = CertificateDer::from_pem_slice(cert)?;
    let key = PrivateKeyDer::from_pem_slice(key)?;
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds anywhere in seconds"
    )]
    let provider = Arc::new(ring::default_provider());
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
    Ok(ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier.build()?)
        .with_single_cert(vec![cert], key)?)
}
