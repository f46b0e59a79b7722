//! A small, blocking ETSI GS QKD 014 client on one kept-alive connection.

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, crypto};

pub(crate) type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

pub(crate) struct Client(BufReader<StreamOwned<ClientConnection, TcpStream>>);

#[derive(Debug)]
pub(crate) struct Reply {
    pub status: u16,
    pub head: String,
    pub body: Value,
}

impl Client {
    /// Connects as the application `id`, given what `qkdlab status --json` prints.
    pub(crate) fn of_sae(status: &Value, id: &str) -> Result<Self> {
        let nodes = status["nodes"].as_array().into_iter().flatten();
        let mut saes = nodes.flat_map(|node| {
            node["saes"].as_array().into_iter().flatten().map(move |sae| (node, sae))
        });
        let (node, sae) = saes.find(|(_, sae)| sae["id"] == id).ok_or("there is no such SAE")?;
        let [url, ca, cert, key] = [&node["etsi_url"], &status["ca"], &sae["cert"], &sae["key"]]
            .map(|value| value.as_str().unwrap_or_default());
        Self::connect(url, ca, Some((cert, key)))
    }

    /// `identity` is the paths of a certificate and its key.
    pub(crate) fn connect(url: &str, ca: &str, identity: Option<(&str, &str)>) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        for authority in CertificateDer::pem_file_iter(ca)? {
            roots.add(authority?)?;
        }
        #[allow(deprecated, reason = "qkdlab's servers use the same provider")]
        let config = ClientConfig::builder_with_provider(crypto::ring::default_provider().into());
        let config = config.with_safe_default_protocol_versions()?.with_root_certificates(roots);
        let config = match identity {
            Some((cert, key)) => config.with_client_auth_cert(
                CertificateDer::pem_file_iter(cert)?.collect::<std::result::Result<_, _>>()?,
                PrivateKeyDer::from_pem_file(key)?,
            )?,
            None => config.with_no_client_auth(),
        };
        let address = url.trim_start_matches("https://");
        let host = address.rsplit_once(':').ok_or("the URL has no port")?.0;
        let tls = ClientConnection::new(Arc::new(config), ServerName::try_from(host.to_owned())?)?;
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(120)))?;
        Ok(Self(BufReader::new(StreamOwned::new(tls, socket))))
    }

    /// `path` is what follows `/api/v1/keys/`.
    pub(crate) fn call(&mut self, method: &str, path: &str, body: &str) -> Result<Reply> {
        let length = body.len();
        let head = format!("{method} /api/v1/keys/{path} HTTP/1.1\r\nHost: kme");
        self.send(&format!("{head}\r\nContent-Length: {length}\r\n\r\n{body}"))?;
        self.receive()
    }

    pub(crate) fn send(&mut self, request: &str) -> Result<()> {
        self.0.get_mut().write_all(request.as_bytes())?;
        Ok(self.0.get_mut().flush()?)
    }

    pub(crate) fn receive(&mut self) -> Result<Reply> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.0.read_line(&mut head)? == 0 {
                return Err("the connection was closed".into());
            }
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.ok_or("the reply has no length")?.parse()?];
        self.0.read_exact(&mut body)?;
        let status = head.split(' ').nth(1).unwrap_or_default().parse()?;
        Ok(Reply { status, head, body: serde_json::from_slice(&body).unwrap_or_default() })
    }
}
