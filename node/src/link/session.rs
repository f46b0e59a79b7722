//! The session: it makes a link "up", and keeps the two stores in agreement.
//!
//! On opening, each end wipes whatever the other lacks, so a restart of either costs only the
//! stored key. After that the sender says from time to time what is still needed, which clears
//! the receiver of expired key and of pads whose transfer broke off.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use proto::Duplex;
use proto::pb::classical_channel_client::ClassicalChannelClient;
use proto::pb::session_message::{Kind, Open};
use proto::pb::{Holdings, SessionMessage, Span};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use super::{ReceivingEnd, SendingEnd, Session};
use crate::backoff::Backoff;
use crate::keys::{Spans, Store};

/// The least time between two lists of what to keep.
const KEEP_INTERVAL: Duration = Duration::from_millis(250);

type Leading = Duplex<SessionMessage, Holdings>;
pub(super) type Following = Duplex<Result<Holdings, Status>, SessionMessage>;

impl SendingEnd {
    /// Holds a session whenever the link is whole and the peer runs, and runs rounds in it.
    pub(crate) async fn run(self: Arc<Self>) {
        let link = &self.link;
        let mut condition = link.condition.subscribe();
        let mut address = link.channel.subscribe();
        let mut backoff = Backoff::default();
        let mut last_refusal = None;
        loop {
            condition.wait_for(|(condition, _)| !condition.cut).await.ok();
            address.wait_for(Option::is_some).await.ok();
            let session = Session { id: rand::random(), ended: CancellationToken::new() };
            let cause = match self.open(&session).await {
                Ok(stream) => {
                    backoff = Backoff::default();
                    self.lead(&session, stream).await
                }
                Err(cause) => cause,
            };
            let refusal =
                (cause.code() == Code::FailedPrecondition).then(|| cause.message().to_owned());
            if refusal.is_some() && refusal != last_refusal {
                tracing::warn!(link = link.label, "refused: {}", cause.message());
            }
            tracing::debug!(link = link.label, cause = proto::describe(&cause), "no session");
            link.replace_session(Err(refusal.clone()));
            last_refusal = refusal;
            timeout(backoff.next_pause(), address.changed()).await.ok();
        }
    }

    async fn open(&self, session: &Session) -> Result<Leading, Status> {
        let channel =
            self.link.channel().map_err(|failure| Status::unavailable(failure.message))?;
        let compatibility = Some(self.link.context.compatibility.clone());
        let open = message(Kind::Open(Open { session: session.id, compatibility }));
        let mut client = ClassicalChannelClient::new(channel)
            .max_decoding_message_size(proto::MAX_MESSAGE_BYTES);
        let mut stream = Duplex::call(open, |messages| client.session(messages)).await?;
        let held_by_peer = decode(stream.receive().await?);
        let needed = self.update(|state| {
            state.manager.retain(&held_by_peer);
            state.manager.needed()
        });
        stream.send(message(Kind::Keep(encode(&needed)))).await?;
        stream.receive().await?;
        if self.link.is_cut() { Err(cut()) } else { Ok(stream) }
    }

    /// Works until the session ends, and returns why it did.
    async fn lead(self: &Arc<Self>, session: &Session, stream: Leading) -> Status {
        tracing::info!(link = self.link.label, "link is up");
        self.link.replace_session(Ok(session.clone()));
        let cause = tokio::select! {
            Err(cause) = self.say_what_to_keep(stream) => cause,
            never = self.run_rounds(session) => match never {},
            () = session.ended.cancelled() => cut(),
        };
        self.update(|state| state.pulses_due = 0);
        tracing::info!(link = self.link.label, cause = proto::describe(&cause), "link is down");
        cause
    }

    async fn say_what_to_keep(&self, mut stream: Leading) -> Result<Infallible, Status> {
        let mut changes = self.state.subscribe();
        loop {
            let changed = async {
                changes.changed().await.ok();
                sleep(KEEP_INTERVAL).await;
            };
            tokio::select! {
                unasked = stream.wait() => return Err(unasked.err().unwrap_or_else(out_of_turn)),
                () = changed => {}
            }
            let keep = {
                let state = changes.borrow_and_update();
                let mut keep = state.manager.needed();
                // The receiver stores a round's key before the sender does.
                keep.insert(Store::position_of(state.first_unfinished_round)..u64::MAX);
                encode(&keep)
            };
            stream.send(message(Kind::Keep(keep))).await?;
        }
    }
}

impl ReceivingEnd {
    /// Accepts the sender's offer of a session, which replaces any earlier one.
    pub(super) async fn accept(self: Arc<Self>, mut stream: Following) -> Result<(), Status> {
        let link = &self.link;
        let Some(Kind::Open(open)) = stream.receive().await?.kind else {
            return Err(out_of_turn());
        };
        let context = &link.context;
        context
            .compatibility
            .check(&context.name, &link.peer, open.compatibility.as_ref())
            .inspect_err(|refusal| {
                let refusal = Some(refusal.message().to_owned());
                if link.session.borrow().as_ref().is_err_and(|known| *known != refusal) {
                    tracing::warn!(
                        link = link.label,
                        "refused: {}",
                        refusal.as_deref().unwrap_or_default()
                    );
                    link.replace_session(Err(refusal));
                }
            })?;
        if link.is_cut() {
            return Err(cut());
        }
        let session = Session { id: open.session, ended: CancellationToken::new() };
        // From here on, rounds and pads of the earlier session cannot touch the store.
        self.with_store_locked(|| link.replace_session(Ok(session.clone())));
        tokio::spawn(async move {
            session.ended.run_until_cancelled(self.follow(stream)).await;
            if !session.ended.is_cancelled() {
                self.link.replace_session(Err(None));
            }
        });
        Ok(())
    }

    async fn follow(&self, mut stream: Following) -> Result<Infallible, Status> {
        let holdings = || Ok(encode(self.store.lock().held()));
        let obey = |message: SessionMessage| {
            let Some(Kind::Keep(keep)) = message.kind else { return Err(out_of_turn()) };
            self.store.lock().retain(&decode(keep));
            Ok(())
        };
        stream.send(holdings()).await?;
        obey(stream.receive().await?)?;
        stream.send(holdings()).await?;
        loop {
            obey(stream.wait().await?)?;
        }
    }
}

fn message(kind: Kind) -> SessionMessage {
    SessionMessage { kind: Some(kind) }
}

fn encode(spans: &Spans) -> Holdings {
    Holdings { spans: spans.iter().map(Span::from).collect() }
}

fn decode(holdings: Holdings) -> Spans {
    holdings.spans.iter().map(Range::from).filter(|span| !span.is_empty()).collect()
}

fn cut() -> Status {
    Status::unavailable("the link is cut")
}

fn out_of_turn() -> Status {
    Status::invalid_argument("a session message came out of turn")
}
