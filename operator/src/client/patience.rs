//! Tells a process that is slow from one that will never answer.

use std::error::Error;
use std::io;
use std::time::Duration;

use anyhow::Result;
use config::lab::Member;
use tokio::time::Instant;
use tonic::{ConnectError, Response, Status};

use super::Client;
use crate::vitals::{Condition, Vitals};

/// How long a process on a busy machine has to accept a connection.
const CONNECT_DEADLINE: Duration = Duration::from_secs(30);

impl Client {
    /// Calls `member`, and tries again for as long as it is only slow to accept the connection.
    /// Nothing has been sent by then, so no call is made twice.
    ///
    /// Only a suspended process is an `Err`, and it is not called.
    pub(super) async fn call<T, F: Future<Output = Result<Response<T>, Status>>>(
        &self,
        member: Member<'_>,
        mut attempt: impl FnMut() -> F,
    ) -> Result<Result<T, Status>> {
        let started = Instant::now();
        loop {
            let vitals = Vitals::of(&self.lab, member);
            vitals.refuse_if_suspended()?;
            // Of a deployed process, a time-out more likely means that its machine is gone.
            let is_here = vitals.condition != Condition::Deployed;
            match attempt().await {
                Err(status)
                    if is_here
                        && is_slow_to_connect(&status)
                        && started.elapsed() < CONNECT_DEADLINE =>
                {
                    tracing::info!(?member, "slow to connect; trying again");
                }
                reply => return Ok(reply.map(Response::into_inner)),
            }
        }
    }
}

fn is_slow_to_connect(status: &Status) -> bool {
    let causes = std::iter::successors(status.source(), |&cause| cause.source());
    let mut of_connecting = causes.skip_while(|cause| !cause.is::<ConnectError>());
    of_connecting.any(|cause| {
        cause
            .downcast_ref::<io::Error>()
            .is_some_and(|cause| cause.kind() == io::ErrorKind::TimedOut)
    })
}
