//! The receiving end of a link: a follower, and the rounds that the sender opens.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bb84::Bits;
use parking_lot::Mutex;
use proto::pb::{Failure, PadId, PhotonBatch, RoundId, alice_message};
use tokio::sync::{Semaphore, mpsc};
use tonic::Status;
use tracing::Instrument;

use super::channels::BobsChannel;
use super::rated;
use super::round::{self, PHOTON_QUEUE};
use super::session::{Session, SessionSlot};
use super::wire::{Wire, refusal};
use crate::logic::{Follower, Outage};

/// The most rounds that the sender may have open, those that are winding down included.
const MAX_OPEN_ROUNDS: usize = 64;
/// How often old key is wiped.
const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);

/// The end that detects photons, and holds a copy of the link's key.
pub(crate) struct ReceivingEnd {
    pub(crate) wire: Arc<Wire>,
    state: Mutex<(Follower, SessionSlot)>,
    /// For each round whose quantum channel has not opened yet, the way to its detector.
    detectors: Mutex<HashMap<RoundId, mpsc::Sender<PhotonBatch>>>,
    open_rounds: Arc<Semaphore>,
}

impl ReceivingEnd {
    pub(super) fn new(wire: Wire) -> Self {
        let follower = Follower::new(wire.id.clone(), wire.node.seed.clone());
        let session = SessionSlot::new(follower.session());
        Self {
            wire: Arc::new(wire),
            state: Mutex::new((follower, session)),
            detectors: Mutex::default(),
            open_rounds: Arc::new(Semaphore::new(MAX_OPEN_ROUNDS)),
        }
    }

    /// Takes the pad that the sender has named, which must have `bits`.
    pub(crate) fn take(&self, pad: &PadId, bits: u64) -> Result<Bits, Failure> {
        let spans: Vec<_> = pad.spans.iter().map(Into::into).collect();
        self.update(|follower| follower.take(pad.session, &spans, bits))
    }

    pub(super) fn session(&self) -> Result<Session, Failure> {
        self.state.lock().1.get()
    }

    /// Tells the follower of an event.
    pub(super) fn update<T>(&self, event: impl FnOnce(&mut Follower) -> T) -> T {
        let (follower, session) = &mut *self.state.lock();
        let result = event(follower);
        session.follow(follower.session(), || self.wire.id.outage_failure(&Outage::Connecting));
        result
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
        let stop = self.session().map_err(refusal)?.ended;
        let seed = self.update(|follower| follower.start_round(id.session)).map_err(refusal)?;
        let (detector, photons) = mpsc::channel(PHOTON_QUEUE);
        let is_rated = self.wire.id.nominal().is_rated();
        if !is_rated {
            self.detectors.lock().insert(id, detector);
        }
        let span = round::span(&self.wire, id.number);
        let end = self.clone();
        let deposit = move |key| {
            let now = end.wire.node.now();
            end.update(|follower| follower.deposit(id.session, id.number, key, now))
        };
        let round = async move {
            if is_rated {
                stop.run_until_cancelled(rated::receive(classical, deposit)).await;
            } else {
                round::receive(self.wire.clone(), seed, classical, photons, stop, deposit).await;
            }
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

    pub(super) async fn expire_keys(self: Arc<Self>) {
        loop {
            tokio::time::sleep(EXPIRY_INTERVAL).await;
            self.update(|follower| follower.expire(self.wire.node.now()));
        }
    }
}
