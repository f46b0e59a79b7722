//! What a plan says of a link whose loss follows a table.

use bb84::Link;
use bb84::link::LossTable;
use bb84::plan::{MAX_KEY_BITS, NoPass, PassPlanner};
use serde::Serialize;
use study::counted;

use crate::report::units::duration;

/// The first round of a key that is asked for at the network's start.
#[derive(Serialize)]
pub(super) struct Pass {
    pub(super) start_s: f64,
    /// The steady loss that the table comes to during that round.
    mean_loss_db: f64,
    /// The most key that one round can give from the first pass.
    most_bits: u64,
}

impl Pass {
    /// Also gives the steady link that the round is planned for.
    pub(super) fn first(link: &Link, table: &LossTable, bits: u64) -> Result<(Self, Link), NoPass> {
        let planner = PassPlanner::new(link, table);
        let first = planner.plan(bits, 0.0)?;
        let pass = Self {
            start_s: first.start_s,
            mean_loss_db: first.link.fiber.extra_loss_db - link.fiber.extra_loss_db,
            most_bits: planner.plan(MAX_KEY_BITS, 0.0)?.plan.round.bits,
        };
        Ok((pass, first.link))
    }

    pub(super) fn rows(&self) -> [(&'static str, String); 3] {
        [
            ("starts after", duration(self.start_s)),
            (
                "table's loss",
                format!("{:.2} dB, as the mean over the first round", self.mean_loss_db),
            ),
            ("largest round", format!("{} in the first pass", counted(self.most_bits, "bit"))),
        ]
    }
}
