//! A workload on real processes, by the clock on the wall.

use std::time::Duration;

use anyhow::Result;
use bb84::Seed;
use config::lab::Lab;
use config::{Fault, Override, Workload};
use proto::pb::failure::Kind;
use proto::pb::{Failure, LinkChange};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{Step, Tally, script};
use crate::client::{Client, Outcome};
use crate::launcher::Processes;

/// Long enough for every node's last report to reach the controller.
const LAST_REPORTS: Duration = Duration::from_millis(200);

/// Plays `workload`, and returns what came of it and of each request, in order of arrival.
pub(crate) async fn play(
    lab: &Lab,
    client: &Client,
    processes: &mut Processes,
    workload: &Workload,
    seed: &Seed,
    reveal: bool,
) -> Result<(Tally, Vec<Outcome>)> {
    let (started, patience) = (Instant::now(), Duration::from_secs_f64(workload.timeout_s));
    let (steps, mut requests) = (script(workload, seed), JoinSet::new());
    let bar = crate::progress::bar(workload.duration_s as u64);
    // Requests are timed by tasks of their own, so that a slow fault delays none of them.
    for (index, (at_s, step)) in steps.iter().enumerate() {
        if let &Step::Request(request) = step {
            let (client, at, bar) =
                (client.clone(), started + Duration::from_secs_f64(*at_s), bar.clone());
            requests.spawn(async move {
                sleep_until(at).await;
                bar.set_position(started.elapsed().as_secs());
                let late = |_| {
                    Ok(Outcome::failed(
                        request,
                        Failure::new(Kind::Timeout, "the key came too late"),
                    ))
                };
                (
                    index,
                    timeout(patience, client.make_key(request, reveal)).await.unwrap_or_else(late),
                )
            });
        }
    }
    for (at_s, fault) in &workload.faults {
        sleep_until(started + Duration::from_secs_f64(*at_s)).await;
        let change = |link: usize, cut, settings: &[Override]| {
            client.change_link(LinkChange {
                link: link as u32,
                cut,
                settings: settings.iter().map(Override::to_string).collect(),
            })
        };
        match fault {
            Fault::Cut(link) => change(*link, Some(true), &[]).await?,
            Fault::Restore(link) => change(*link, Some(false), &[]).await?,
            Fault::Set(link, settings) => change(*link, None, settings).await?,
            Fault::Crash(node) => processes.crash(&lab.topology.nodes[*node].name).await?,
            Fault::Start(node) => {
                processes.start_again(lab, &lab.topology.nodes[*node].name).await?;
            }
        }
    }
    let mut outcomes = requests.join_all().await;
    sleep_until(started + Duration::from_secs_f64(workload.duration_s)).await;
    sleep(LAST_REPORTS).await;

    outcomes.sort_by_key(|outcome| outcome.0);
    let outcomes = outcomes.into_iter().map(|outcome| outcome.1).collect::<Result<Vec<_>>>()?;
    let totals = client.status().await?.totals.unwrap_or_default();
    let mut tally = Tally { pulses: totals.pulses, made_bits: totals.key_bits, ..Tally::default() };
    for Outcome { request, result, route, wall, .. } in &outcomes {
        match result {
            Ok(key) => tally.deliver(
                route,
                request.bits,
                wall.as_secs_f64(),
                key.ages_s.iter().copied(),
                key.compromised,
            ),
            Err(failure) => tally.fail(failure.kind().name()),
        }
    }
    Ok((tally, outcomes))
}
