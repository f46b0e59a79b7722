//! Mutual TLS under a lab's own certificate authority.

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};
use tokio_stream::wrappers::ReceiverStream;

/// How long a client has to prove who it is.
const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(5);
/// The most handshakes in progress. One more drops the oldest, so stalled ones block nobody.
const MAX_HANDSHAKES: usize = 256;

/// A connection whose client has shown a certificate of the lab.
pub type TlsStream = tokio_rustls::server::TlsStream<TcpStream>;

/// One member's certificate and key, and the authority that it trusts, all as PEM.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) ca: Vec<u8>,
    pub(crate) cert: Vec<u8>,
    pub(crate) key: Vec<u8>,
    server: Arc<ServerConfig>,
}

/// Credentials that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum CredentialsError {
    /// A file is missing or unreadable.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The files are damaged, or do not belong together.
    #[error("{} and its key and authority are not valid credentials: {cause}", path.display())]
    Invalid {
        /// The certificate's file.
        path: PathBuf,
        /// What is wrong with them.
        cause: String,
    },
}

impl Credentials {
    /// Reads and checks the three files.
    pub fn load(ca: &Path, cert: &Path, key: &Path) -> Result<Self, CredentialsError> {
        let read = |path: &Path| {
            std::fs::read(path).map_err(|cause| CredentialsError::Read { path: path.into(), cause })
        };
        let (path, ca, cert, key) = (cert.to_owned(), read(ca)?, read(cert)?, read(key)?);
        let server = server_config(&ca, &cert, &key)
            .map_err(|cause| CredentialsError::Invalid { path, cause: cause.to_string() })?;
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
    let (cert, key) = (CertificateDer::from_pem_slice(cert)?, PrivateKeyDer::from_pem_slice(key)?);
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

/// Binds `address`, a host and a port. An error names it.
pub async fn listen(address: &str) -> io::Result<TcpListener> {
    let named = |cause: io::Error| {
        io::Error::new(cause.kind(), format!("cannot listen on {address}: {cause}"))
    };
    TcpListener::bind(address).await.map_err(named)
}

/// A bound port that admits only the lab's members.
pub struct TlsListener {
    listener: TcpListener,
    config: ServerConfig,
}

impl TlsListener {
    /// Binds `address`, a host and a port.
    pub async fn bind(address: &str, credentials: &Credentials) -> io::Result<Self> {
        let listener = listen(address).await?;
        Ok(Self { listener, config: (*credentials.server).clone() })
    }

    /// The port that was bound.
    pub fn port(&self) -> io::Result<u16> {
        Ok(self.listener.local_addr()?.port())
    }

    /// The connections that complete a handshake, offering the ALPN `protocol`.
    pub fn incoming(mut self, protocol: &str) -> ReceiverStream<io::Result<TlsStream>> {
        self.config.alpn_protocols = vec![protocol.into()];
        let (ready, incoming) = mpsc::channel(MAX_HANDSHAKES);
        tokio::spawn(accept(self.listener, Arc::new(self.config).into(), ready));
        ReceiverStream::new(incoming)
    }
}

async fn accept(
    listener: TcpListener,
    tls: TlsAcceptor,
    ready: mpsc::Sender<io::Result<TlsStream>>,
) {
    let mut handshakes = VecDeque::<JoinHandle<()>>::new();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            () = ready.closed() => return,
        };
        handshakes.retain(|handshake| !handshake.is_finished());
        if (accepted.is_err() || handshakes.len() >= MAX_HANDSHAKES)
            && let Some(oldest) = handshakes.pop_front()
        {
            oldest.abort();
        }
        match accepted {
            Ok((socket, _)) => {
                handshakes.push_back(tokio::spawn(shake(socket, tls.clone(), ready.clone())));
            }
            Err(cause) => {
                // Most likely there are no file descriptors left, so do not spin.
                tracing::warn!(%cause, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn shake(socket: TcpStream, tls: TlsAcceptor, ready: mpsc::Sender<io::Result<TlsStream>>) {
    let handshake = async {
        socket.set_nodelay(true)?;
        tokio::time::timeout(HANDSHAKE_DEADLINE, tls.accept(socket)).await?
    };
    match handshake.await {
        Ok(stream) => drop(ready.send(Ok(stream)).await),
        Err(cause) => tracing::debug!(%cause, "refused a connection"),
    }
}
