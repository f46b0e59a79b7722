//! HTTPS connections: who is on each, how many there may be, and when one has stalled.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use proto::{Identity, TlsListener, TlsStream};
use tokio::sync::{Notify, Semaphore};
use tokio::time::timeout;
use tokio_stream::StreamExt;

use super::api::{self, Caller};
use super::error::ApiError;
use super::sae::Sae;
use crate::site::Site;

/// The most connections of one SAE. Each has its own allowance, so none can shut out another.
const MAX_CONNECTIONS: usize = 256;
/// The most connections that are being told why they are refused. Further ones are just closed.
const MAX_REFUSALS: usize = 64;
/// How long a client has to send a request's head, which also ends idle connections.
const HEAD_DEADLINE: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 16 << 10;

/// Serves the SAEs of this node.
pub(crate) async fn serve(site: Arc<Site>, listener: TlsListener) {
    let context = &site.context;
    let entry = |name: &String| {
        let sae = Arc::new(Sae::new(site.clone(), name.clone()));
        (name.clone(), (sae, Arc::new(Semaphore::new(MAX_CONNECTIONS))))
    };
    let saes: HashMap<_, _> =
        context.topology.nodes[context.index].saes.iter().map(entry).collect();
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let refuse =
        |why: fn() -> ApiError| Some((Err(why), refusals.clone().try_acquire_owned().ok()?));
    let router = api::router();
    let mut incoming = listener.incoming("http/1.1");
    while let Some(Ok(stream)) = incoming.next().await {
        let admitted = match sae_name(&stream).and_then(|name| saes.get(&name)) {
            None => refuse(|| {
                ApiError::Unauthorized("this KME serves no SAE with that certificate".into())
            }),
            Some((sae, allowance)) => match allowance.clone().try_acquire_owned() {
                Ok(permit) => Some((Ok(sae.clone()), permit)),
                Err(_) => refuse(|| {
                    ApiError::Unavailable(format!(
                        "this SAE has {MAX_CONNECTIONS} connections already"
                    ))
                }),
            },
        };
        if let Some((caller, permit)) = admitted {
            let connection = converse(stream, router.clone(), caller);
            tokio::spawn(async move {
                connection.await;
                drop(permit);
            });
        }
    }
}

fn sae_name(stream: &TlsStream) -> Option<String> {
    match Identity::from_certificate(stream.get_ref().1.peer_certificates()?.first()?)? {
        Identity::Sae(name) => Some(name),
        _ => None,
    }
}

async fn converse(stream: TlsStream, router: Router, caller: Caller) {
    let router = TowerToHyperService::new(router);
    let progress = Notify::new();
    let service = service_fn(|mut request: Request<Incoming>| {
        progress.notify_one();
        request.extensions_mut().insert(caller.clone());
        router.call(request)
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_DEADLINE)
        .max_buf_size(MAX_HEAD_BYTES)
        .keep_alive(caller.is_ok())
        .serve_connection(TokioIo::new(stream), service);
    // hyper has no deadline for a client that stops reading, but such a client starts no request.
    let longest_call = Duration::from_secs_f64(config::Etsi::MAX_WAIT_S) + 2 * HEAD_DEADLINE;
    let stalled = async { while timeout(longest_call, progress.notified()).await.is_ok() {} };
    tokio::select! {
        _ = connection => {}
        () = stalled => {}
    }
}
