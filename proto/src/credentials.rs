//! What a member needs for mutual TLS under its lab's own certificate authority.

use std::path::PathBuf;
use std::sync::Arc;

use config::Error;
use config::lab::{Lab, Member};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};

/// One member's certificate and key, and the authority that it trusts.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) client: Arc<ClientConfig>,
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
        Self::from_pem(&ca, &cert, &key).map_err(|cause| {
            let home = lab.home(member);
            Error::new(format!("the credentials in {} are not valid: {cause}", home.display()))
                .help("make the lab again")
        })
    }

    fn from_pem(ca: &[u8], cert: &[u8], key: &[u8]) -> Result<Self, Box<dyn std::error::Error>> {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(ca)?)?;
        let roots = Arc::new(roots);
        let chain = vec![CertificateDer::from_pem_slice(cert)?];
        let key = PrivateKeyDer::from_pem_slice(key)?;
        let provider = provider();
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone());
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier.build()?)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let mut client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        client.alpn_protocols = vec![b"h2".into()];
        Ok(Self { client: Arc::new(client), server: Arc::new(server) })
    }
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds anywhere in seconds"
)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}
