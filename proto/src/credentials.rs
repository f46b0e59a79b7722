//! What a member needs for mutual TLS under its lab's own certificate authority.

use std::sync::Arc;

use config::Error;
use config::lab::{Lab, Member};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, ServerConfig};

use crate::pem::{Authorities, Certified, provider};

/// One member's certificate and key, and the authority that it trusts.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) client: Arc<ClientConfig>,
    pub(crate) server: Arc<ServerConfig>,
}

impl Credentials {
    /// Reads and checks a member's files in the lab's folder.
    pub fn of(lab: &Lab, member: Member<'_>) -> Result<Self, Error> {
        Self::in_lab(lab, member, || {
            Ok((
                Authorities::read(&lab.ca())?,
                Certified::read(&lab.cert(member), &lab.key(member))?,
            ))
        })
    }

    /// Those that a node shows to applications. Only here do the user's own authorities count, so
    /// nothing that they sign can reach a node's gRPC services or the controller's.
    #[doc(hidden)]
    pub fn for_applications(lab: &Lab, node: &config::Node) -> Result<Self, Error> {
        let member = Member::Node(&node.name);
        Self::in_lab(lab, member, || {
            let mut authorities = Authorities::read(&lab.ca())?;
            if !lab.topology.trusted_authorities.is_empty() {
                authorities.0.extend(Authorities::read(&lab.trusted_authorities(&node.name))?.0);
            }
            let [cert, key] = match node.own_certificate {
                Some(_) => [lab.own_certificate(&node.name), lab.own_certificate(&node.name)],
                None => [lab.cert(member), lab.key(member)],
            };
            Ok((authorities, Certified::read(&cert, &key)?))
        })
    }

    fn in_lab(
        lab: &Lab,
        member: Member<'_>,
        read: impl FnOnce() -> Result<(Authorities, Certified), Error>,
    ) -> Result<Self, Error> {
        let (authorities, own) = read().map_err(|error| error.help("make the lab again"))?;
        Self::new(&authorities, own).map_err(|cause| {
            let home = lab.home(member);
            Error::new(format!("the credentials in {} are not valid: {cause}", home.display()))
                .help("make the lab again")
        })
    }

    fn new(authorities: &Authorities, own: Certified) -> Result<Self, Box<dyn std::error::Error>> {
        let (roots, provider) = (authorities.roots()?, provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone());
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier.build()?)
            .with_single_cert(own.chain.clone(), own.key.clone_key())?;
        let mut client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_client_auth_cert(own.chain, own.key)?;
        client.alpn_protocols = vec![b"h2".into()];
        Ok(Self { client: Arc::new(client), server: Arc::new(server) })
    }
}
