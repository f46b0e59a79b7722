//! A node's standing connection to the controller.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use proto::Duplex;
use proto::pb::node_report::Hello;
use proto::pb::{Directive, NodeReport};
use tokio::time::{Instant, sleep, sleep_until};
use tonic::{Code, Status};

use crate::backoff::Backoff;
use crate::link::End;
use crate::site::Site;

/// The least time between two reports, however busy the links are.
const REPORT_INTERVAL: Duration = Duration::from_millis(25);

/// Joins the controller, and joins again whenever it comes back.
pub(crate) async fn stay_joined(site: Arc<Site>) {
    let mut backoff = Backoff::default();
    let mut last_refusal = String::new();
    loop {
        let Err(cause) = visit(&site).await;
        if site.is_joined.swap(false, Ordering::Relaxed) {
            tracing::info!(cause = proto::describe(&cause), "lost the controller");
            backoff = Backoff::default();
        } else if cause.code() == Code::FailedPrecondition && cause.message() != last_refusal {
            tracing::warn!("refused: {}", cause.message());
            cause.message().clone_into(&mut last_refusal);
        } else {
            tracing::debug!(cause = proto::describe(&cause), "cannot reach the controller");
        }
        sleep(backoff.next_pause()).await;
    }
}

async fn visit(site: &Site) -> Result<Infallible, Status> {
    let hello = Hello {
        compatibility: Some(site.context.compatibility.clone()),
        address: site.address.to_string(),
        pid: std::process::id(),
    };
    let mut told = report(site);
    let first = NodeReport { hello: Some(hello), ..told.clone() };
    let mut controller = site.controller_client.clone();
    let mut stream = Duplex::call(first, |reports| controller.join(reports)).await?;
    site.is_joined.store(true, Ordering::Relaxed);
    tracing::info!("joined the controller");
    let mut next_report = Instant::now();
    loop {
        let news = async {
            sleep_until(next_report).await;
            site.context.news.notified().await;
        };
        tokio::select! {
            directive = stream.wait() => obey(site, directive?),
            () = news => {}
        }
        let now = report(site);
        let events = site.context.take_events();
        if now != told || !events.is_empty() {
            stream.send(NodeReport { events, ..now.clone() }).await?;
            told = now;
            next_report = Instant::now() + REPORT_INTERVAL;
        }
    }
}

fn report(site: &Site) -> NodeReport {
    let status = |end: &End| match end {
        End::Sending(end) => Some(end.status()),
        End::Receiving(_) => None,
    };
    NodeReport {
        hello: None,
        events: Vec::new(),
        conditions: site.ends.values().map(|end| end.link().condition()).collect(),
        statuses: site.ends.values().filter_map(status).collect(),
    }
}

fn obey(site: &Site, directive: Directive) {
    for entry in directive.links {
        let condition = entry.condition.unwrap_or_default();
        let mut links = site.ends.values().map(End::link);
        if let Some(link) = links.find(|link| link.index == condition.link as usize) {
            link.set_condition(condition);
            if let Ok(address) = entry.peer_address.parse() {
                link.set_address(&address);
            }
        }
    }
}
