//! Waits for processes that have just started, or ended, to be seen by the rest.

use std::time::Duration;

use anyhow::{Result, bail};
use config::lab::Member;
use proto::pb::NetworkStatus;
use proto::pb::network_status::link::State;
use tokio::time::{Instant, sleep};

use super::Client;
use crate::vitals::{Condition, Vitals};

/// How long started processes have to find one another.
const READY_DEADLINE: Duration = Duration::from_secs(60);

impl Client {
    /// Waits until the controller has caught up with the nodes that `matters` picks by index.
    ///
    /// Each of them must be shown as up if it `runs`, and as down if not. Each of their links must
    /// work, unless one of its ends is not running.
    pub async fn wait_until_ready(
        &self,
        matters: impl Fn(usize) -> bool,
        runs: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let started = Instant::now();
        loop {
            let obstacle = match self.ask_status().await {
                Ok(status) => {
                    self.check_compatibility(&status)?;
                    let Some(obstacle) = self.obstacle(status, &matters, &runs) else {
                        return Ok(());
                    };
                    obstacle
                }
                // Start-up is when the machine is busiest, so a missed call proves nothing.
                Err(silence) if self.controller_may_yet_answer() => silence.to_string(),
                Err(silence) => return Err(silence),
            };
            if started.elapsed() > READY_DEADLINE {
                bail!("the lab is not ready after {} s: {obstacle}", READY_DEADLINE.as_secs());
            }
            let pause = started.elapsed() / 4;
            sleep(pause.clamp(Duration::from_millis(2), Duration::from_millis(50))).await;
        }
    }

    fn controller_may_yet_answer(&self) -> bool {
        let condition = Vitals::of(&self.lab, Member::Controller).condition;
        !matches!(condition, Condition::Dead | Condition::Suspended { .. })
    }

    /// The first node or link that is not yet as it should be.
    fn obstacle(
        &self,
        status: NetworkStatus,
        matters: impl Fn(usize) -> bool,
        runs: impl Fn(usize) -> bool,
    ) -> Option<String> {
        let topology = &self.lab.topology;
        let mut nodes = status.nodes.iter().enumerate().take(topology.nodes.len());
        if let Some((node, seen)) =
            nodes.find(|(node, seen)| matters(*node) && seen.up != runs(*node))
        {
            let name = &topology.nodes[node].name;
            return Some(if seen.up {
                format!("node {name} has not left")
            } else {
                let vitals = Vitals::of(&self.lab, self.member(node));
                vitals.with_cure(format!("node {name} has not joined"))
            });
        }
        let (_, down) = topology.links.iter().zip(status.links).find(|(link, seen)| {
            seen.state() == State::Down
                && link.ends.into_iter().any(&matters)
                && link.ends.into_iter().all(&runs)
        })?;
        Some(down.status.unwrap_or_default().trouble)
    }
}
