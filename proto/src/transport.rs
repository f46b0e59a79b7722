//! How gRPC connections are made, and how a dead peer is noticed.

use std::error::Error;
use std::io;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::{TlsConnector, client};
use tonic::transport::server::Router;
use tonic::transport::{self, Channel, Endpoint, Server};
use tonic::{Request, Response, Status};

use crate::pb::Empty;
use crate::pb::health_server::{Health, HealthServer};
use crate::socket::{BULK_BYTES, BulkSocket};
use crate::{Credentials, Identity};

/// The largest message of a round or a relay: the detections of the largest round fit in it.
pub const MAX_MESSAGE_BYTES: usize = 128 << 20;

/// A peer that leaves a ping unanswered for `PATIENCE` is taken to be gone.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(3);

/// HTTP/2's flow-control windows, which bound what a peer can send ahead.
const STREAM_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = 16 << 20;
const FRAME_BYTES: u32 = BULK_BYTES as u32;
const MAX_STREAMS: u32 = 4096;

/// A gRPC server with the lab's limits, our health check and the standard one. Serve it on a
/// [`crate::TlsListener`].
pub fn server() -> Router {
    Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PATIENCE))
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(MAX_STREAMS)
        // A burst of cancelled requests is normal here, and every client is authenticated.
        .http2_max_pending_accept_reset_streams(Some(MAX_STREAMS as usize))
        .add_service(HealthServer::new(Alive))
        .add_service(tonic_health::server::health_reporter().1)
}

struct Alive;

#[tonic::async_trait]
impl Health for Alive {
    async fn check(&self, _: Request<Empty>) -> Result<Response<Empty>, Status> {
        Ok(Response::new(Empty {}))
    }
}

impl Credentials {
    /// A channel to `address` that accepts only `server` there.
    ///
    /// It connects on first use, and again after a failure, resolving the host name each time.
    pub fn channel(&self, address: &str, server: &Identity) -> Result<Channel, transport::Error> {
        // The endpoint sees the decrypted stream, so it must not be told of TLS.
        let endpoint = Endpoint::from_shared(format!("http://{address}"))?
            .origin(Endpoint::from_shared(format!("https://{address}"))?.uri().clone())
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PATIENCE)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME_BYTES);
        let tls = TlsConnector::from(self.client.clone());
        let (address, name) = (address.to_owned(), server.server_name());
        let connector =
            tower::service_fn(move |_| connect(tls.clone(), address.clone(), name.clone()));
        Ok(endpoint.connect_with_connector_lazy(connector))
    }
}

async fn connect(
    tls: TlsConnector,
    address: String,
    server_name: String,
) -> io::Result<TokioIo<client::TlsStream<BulkSocket>>> {
    let late = |what| move |_| io::Error::new(io::ErrorKind::TimedOut, format!("{what} timed out"));
    let server_name = ServerName::try_from(server_name).map_err(io::Error::other)?;
    let socket =
        timeout(PATIENCE, TcpStream::connect(address)).await.map_err(late("connecting"))??;
    socket.set_nodelay(true)?;
    let handshake = timeout(PATIENCE, tls.connect(server_name, BulkSocket::new(socket)));
    let mut stream = handshake.await.map_err(late("the TLS handshake"))??;
    stream.get_mut().1.set_buffer_limit(Some(BULK_BYTES));
    Ok(TokioIo::new(stream))
}

/// The root cause of a failed call, in words.
pub fn describe(status: &Status) -> String {
    let root = std::iter::successors(status.source(), |&cause| cause.source()).last();
    root.map_or_else(|| status.message().to_owned(), ToString::to_string)
}
