//! Both sides of a round, in memory.

use bb84::protocol::Burst;
use bb84::{Bits, Plan, RoundInMemory};
use config::Settings;
use proto::pb::Failure;
use proto::pb::failure::Kind;

use crate::logic::{FinishedRound, Grant, RatedRound};

pub(super) enum Work {
    Simulated(Box<(Plan, RoundInMemory)>),
    Rated(Box<RatedRound>),
}

impl Work {
    /// Sends a burst if this is its `turn`, and `tell`s of that. Then goes on until it needs the
    /// fiber again, which gives `None`, or until it has a key for the receiver to `deposit`.
    pub(super) fn advance(
        &mut self,
        physical: &Settings,
        turn: Option<Grant>,
        tell: impl FnOnce(Burst),
        deposit: impl FnOnce(Bits) -> Result<(), Failure>,
    ) -> Result<Option<FinishedRound>, Failure> {
        match self {
            Self::Simulated(round) => {
                let (plan, ends) = &mut **round;
                let burst = turn.and_then(|Grant { length, loss_db }| {
                    ends.start_burst(&physical.link.dimmed(loss_db), length.as_secs_f64())
                });
                if let Some(burst) = burst {
                    tell(burst);
                }
                let violated =
                    |cause: bb84::Violation| Failure::new(Kind::Protocol, cause.to_string());
                let Some(finished) = ends.advance().map_err(violated)? else { return Ok(None) };
                deposit(finished.bob_key)?;
                Ok(Some(FinishedRound::new(plan, finished.report, finished.alice_key)))
            }
            Self::Rated(round) => {
                let Some(turn) = turn else { return Ok(None) };
                let burst = round.burst(physical, turn.length)?;
                tell(burst);
                burst.is_last.then(|| round.finish(|key| deposit(key.clone()))).transpose()
            }
        }
    }
}
