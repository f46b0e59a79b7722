//! Requests of about the same size queue together.

/// The claims whose sizes are within a factor of two. Each lane has rounds of its own, so a
/// request waits only behind others of its size, and those are merged into one round.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lane(pub(super) usize);

impl Lane {
    pub(crate) fn of(bits: u64) -> Self {
        Self(proto::lane_of(bits))
    }
}
