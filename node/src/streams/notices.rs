//! Carries notices between the two ends of a stream. `streams.proto` lists them.
//!
//! A node may call only its neighbours, so a notice goes hop by hop, as a key would.

use std::collections::HashSet;

use config::Demand;
use proto::pb::failure::Kind;
use proto::pb::key_streams_client::KeyStreamsClient;
use proto::pb::key_streams_server::KeyStreams;
use proto::pb::stream_answer::Refusal;
use proto::pb::stream_notice::Kind as Notice;
use proto::pb::{Failure, Route, StreamAnswer, StreamNotice, StreamQos};
use tonic::{Request, Response, Status};

use super::{StreamService, in_time};
use crate::link::{LinkEnd, Wire};
use crate::logic::{Attempts, Side, Step, StreamEnd, StreamError, StreamId, Terms};

/// How each error is sent.
const REFUSALS: [(StreamError, Refusal); 6] = [
    (StreamError::Unknown, Refusal::Unknown),
    (StreamError::InUse, Refusal::InUse),
    (StreamError::Full, Refusal::Full),
    (StreamError::Spent, Refusal::Spent),
    (StreamError::Late, Refusal::Late),
    (StreamError::Unreachable, Refusal::Unreachable),
];

/// Where a notice goes from this node.
enum Next<'a> {
    Node(&'a LinkEnd),
    End(StreamEnd, Notice),
}

#[tonic::async_trait]
impl KeyStreams for StreamService {
    async fn tell(&self, request: Request<StreamNotice>) -> Result<Response<StreamAnswer>, Status> {
        let caller = self.courier.ends.called_by(&request)?.wire();
        let notice = request.into_inner();
        let next = self.check(caller, &notice);
        let next =
            next.ok_or_else(|| Status::invalid_argument("a stream's notice is malformed"))?;
        let answer = match next {
            Next::Node(end) => pass_on(end, notice).await.unwrap_or_else(|failure| StreamAnswer {
                failure: Some(failure),
                ..StreamAnswer::default()
            }),
            Next::End(end, notice) => {
                let error = self.hear(&end, notice).await.err();
                let row = REFUSALS.iter().find(|row| Some(row.0) == error);
                let refusal = row.map_or(Refusal::None, |row| row.1);
                StreamAnswer { refusal: refusal.into(), ..StreamAnswer::default() }
            }
        };
        Ok(Response::new(answer))
    }
}

impl StreamService {
    /// Tells the end opposite `from`. For a survey that crosses links, returns their key rate.
    pub(super) async fn tell(
        &self,
        from: &StreamEnd,
        qos: &StreamQos,
        notice: Notice,
    ) -> Result<Option<f64>, StreamError> {
        let to = from.opposite();
        let ends = [self.node().index, self.node_of(&to)?];
        if ends[0] == ends[1] {
            return self.hear(&to, notice).await.map(|()| None);
        }
        let notice = StreamNotice {
            route: None,
            stream: Some((&to.id).into()),
            is_for_leader: to.side == Side::Leader,
            kind: Some(notice),
        };
        let demand = Demand { ends, bits: 8 * u64::from(qos.chunk_bytes), paths: 1 };
        let answer = self.try_routes(demand, &notice).await.map_err(|failure| {
            tracing::info!(%failure, "a stream's other end was not reached");
            StreamError::Unreachable
        })?;
        if answer.refusal == i32::from(Refusal::None) {
            return Ok(answer.key_bps);
        }
        let row = REFUSALS.iter().find(|row| i32::from(row.1) == answer.refusal);
        Err(row.map_or(StreamError::Unreachable, |row| row.0))
    }

    /// Every notice can be heard twice, so one whose answer was lost is simply sent again.
    async fn try_routes(
        &self,
        demand: Demand,
        notice: &StreamNotice,
    ) -> Result<StreamAnswer, Failure> {
        let routes = &self.courier.routes;
        let mut attempts = Attempts::default();
        let mut step = routes.recent(demand).map_or(Step::AskController, Step::Try);
        loop {
            let route = routes.next(demand, &mut attempts, step).await?.routes.pop();
            let first = route.as_ref().and_then(|route| route.links.first());
            let end = first.and_then(|&link| self.courier.ends.of_link(link as usize));
            let end = end.ok_or_else(|| Failure::new(Kind::NoRoute, "a route has no first hop"))?;
            match pass_on(end, StreamNotice { route, ..notice.clone() }).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => step = attempts.route_failed(failure),
            }
        }
    }

    /// Checks that the notice comes from the node before this one on its route, and that the
    /// route joins the nodes of the stream's applications.
    fn check(&self, caller: &Wire, notice: &StreamNotice) -> Option<Next<'_>> {
        let Route { nodes, links } = notice.route.as_ref()?;
        let side = if notice.is_for_leader { Side::Leader } else { Side::Follower };
        let to = StreamEnd { id: StreamId::new(notice.stream.as_ref()?)?, side };
        let name_of =
            |end: &StreamEnd| Some(&self.node().topology.nodes[self.node_of(end).ok()?].name);
        let place = nodes.iter().position(|name| *name == self.node().name)?;
        let is_sound = nodes[place.checked_sub(1)?] == caller.id.peer()
            && nodes.iter().collect::<HashSet<_>>().len() == nodes.len()
            && nodes.first()? == name_of(&to.opposite())?
            && nodes.last()? == name_of(&to)?;
        if !is_sound {
            None
        } else if let Some(next) = nodes.get(place + 1) {
            self.courier.ends.towards(next, Some(*links.get(place)?)).map(Next::Node)
        } else {
            Some(Next::End(to, notice.kind.clone()?))
        }
    }

    /// Acts on a notice for `end`.
    async fn hear(&self, end: &StreamEnd, notice: Notice) -> Result<(), StreamError> {
        match (notice, end.side) {
            (Notice::Survey(_), _) => Ok(()),
            (Notice::Offer(qos), Side::Follower) if Terms::allow(&qos) => {
                self.change(|streams, now| streams.add(end, qos, now))
            }
            (Notice::Joined(_), Side::Leader) => {
                self.change(|streams, now| streams.join(end, now)).map(drop)
            }
            (Notice::Want(index), Side::Leader) => {
                let qos = self.read(|streams| streams.qos(end))?;
                in_time(&qos, self.supply(end, index)).await
            }
            (Notice::Closed(_), _) => {
                self.change(|streams, now| streams.lose_peer(end, now));
                Ok(())
            }
            _ => Err(StreamError::Unknown),
        }
    }
}

/// Sends `notice` over the link of `end`, and waits for the answer while that link works.
async fn pass_on(end: &LinkEnd, notice: StreamNotice) -> Result<StreamAnswer, Failure> {
    let wire = end.wire();
    let is_survey = matches!(notice.kind, Some(Notice::Survey(_)));
    let mut client = KeyStreamsClient::new(wire.channel()?);
    let call = async { client.tell(notice).await.map_err(|status| wire.call_failure(&status)) };
    let mut answer = end.session()?.during(call).await?.into_inner();
    if let Some(failure) = answer.failure {
        return Err(failure);
    }
    if is_survey {
        let own_bps = steady_key_bps(wire).await;
        answer.key_bps = Some(answer.key_bps.map_or(own_bps, |onward| onward.min(own_bps)));
    }
    Ok(answer)
}

/// A rated link's present rate, or what the planner expects of a simulated one. As in planning,
/// a node is not told what has been done to the fiber.
async fn steady_key_bps(wire: &Wire) -> f64 {
    let physical = wire.physical();
    let known = if physical.is_rated() { &*physical } else { wire.id.nominal() }.clone();
    tokio::task::spawn_blocking(move || known.steady_key_bps()).await.unwrap_or(0.0)
}
