//! The receiving end of a link.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bb84::Bits;
use bb84::protocol::Bob;
use parking_lot::Mutex;
use proto::pb::failure::Kind;
use proto::pb::{Failure, PadId, PhotonBatch, RoundId, alice_message};
use tokio::sync::{Semaphore, mpsc};
use tonic::Status;
use tracing::Instrument;

use super::Link;
use super::round::{self, BobsChannel, PHOTON_QUEUE};
use crate::keys::{Origin, Store};

/// The most rounds that the sender may have open, those that are winding down included.
const MAX_OPEN_ROUNDS: usize = 8;

/// The end that detects photons, and holds a copy of the link's key.
pub(crate) struct ReceivingEnd {
    pub(crate) link: Link,
    pub(super) store: Mutex<Store>,
    /// For each round whose quantum channel has not opened yet, the way to its detector.
    detectors: Mutex<HashMap<RoundId, mpsc::Sender<PhotonBatch>>>,
    open_rounds: Arc<Semaphore>,
    /// Counted here, so that a restarted sender cannot make this end replay its randomness.
    rounds_started: AtomicU64,
}

impl ReceivingEnd {
    pub(super) fn new(link: Link) -> Self {
        Self {
            link,
            store: Mutex::default(),
            detectors: Mutex::default(),
            open_rounds: Arc::new(Semaphore::new(MAX_OPEN_ROUNDS)),
            rounds_started: AtomicU64::new(0),
        }
    }

    /// Takes the pad that the sender has named, which must have `bits`.
    pub(crate) fn take(&self, pad: &PadId, bits: u64) -> Result<Bits, Failure> {
        let mut store = self.store.lock();
        if !self.link.is_current(pad.session) {
            return Err(self.link.outage());
        }
        let spans: Vec<_> = pad.spans.iter().map(Into::into).collect();
        let taken = store.take(&spans).filter(|pad| pad.len() as u64 == bits);
        taken.ok_or_else(|| self.link.failure(Kind::Protocol, "the pad is not in the store"))
    }

    /// Starts Bob's side of the round that `classical` opens.
    pub(super) async fn start_round(
        self: Arc<Self>,
        mut classical: BobsChannel,
    ) -> Result<(), Status> {
        let permit = self.open_rounds.clone().try_acquire_owned();
        let permit = permit.map_err(|_| Status::resource_exhausted("too many rounds are open"))?;
        let Some(alice_message::Kind::Open(id)) = classical.receive().await?.kind else {
            return Err(Status::invalid_argument("a round must start with its ID"));
        };
        let link = &self.link;
        let session = link.session().ok().filter(|session| session.id == id.session);
        let session = session.ok_or_else(no_session)?;
        let own_number = self.rounds_started.fetch_add(1, Ordering::Relaxed);
        let bob =
            Bob::new(&link.physical().link, &link.context.seed.for_round(&link.peer, own_number));
        let (detector, photons) = mpsc::channel(PHOTON_QUEUE);
        self.detectors.lock().insert(id, detector);
        let span = tracing::info_span!("round", link = link.label, round = id.number);
        let round = async move {
            round::receive(self.clone(), session, id, bob, classical, photons).await;
            self.detectors.lock().remove(&id);
            drop(permit);
        };
        tokio::spawn(round.instrument(span));
        Ok(())
    }

    /// Connects a quantum channel to its round's detector.
    pub(super) fn detector(&self, id: RoundId) -> Option<mpsc::Sender<PhotonBatch>> {
        self.detectors.lock().remove(&id)
    }

    pub(super) fn deposit(&self, id: RoundId, key: Bits) -> Result<(), Status> {
        let mut store = self.store.lock();
        if !self.link.is_current(id.session) {
            return Err(no_session());
        }
        let is_stored = store.insert(
            id.number,
            key,
            Origin { made: self.link.context.now(), ..Origin::default() },
        );
        is_stored
            .then_some(())
            .ok_or_else(|| Status::invalid_argument("the round cannot be stored"))
    }

    /// During a session the sender says what has expired. Without one, this end must see to it.
    pub(super) fn expire(&self) {
        if self.link.session.borrow().is_err() {
            let max_age = Duration::from_secs_f64(self.link.nominal.keys.max_age_s);
            let mut store = self.store.lock();
            let stale = store.stale_bits(self.link.context.now(), max_age);
            store.discard_oldest(stale);
        }
    }

    pub(super) fn with_store_locked(&self, change: impl FnOnce()) {
        let _store = self.store.lock();
        change();
    }
}

fn no_session() -> Status {
    Status::unavailable("the round is not of the open session")
}
