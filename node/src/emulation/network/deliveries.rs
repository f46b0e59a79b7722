//! How the network moves each request, from its arrival to its end.

use std::collections::BTreeMap;
use std::time::Duration;

use config::{LinkState, Request, Route};
use proto::pb::Failure;
use proto::pb::failure::Kind;

use super::{Event, Network};
use crate::emulation::delivery::{Delivery, Leg, Transfer, TransferId};
use crate::emulation::link::Side;
use crate::emulation::outcome::EmulatedKey;
use crate::logic::{Attempts, Step};

impl Network {
    pub(super) fn ask(&mut self, request: Request, patience: Duration) {
        if !self.nodes[request.from].is_running {
            return self.endings.push(Err(Kind::NodeDown));
        }
        let number = self.endings.len() + self.deliveries.len();
        let delivery = Delivery {
            request,
            arrived: self.now(),
            deadline: self.agenda.add(self.now() + patience, Event::Deadline(number)),
            attempts: Attempts::default(),
            transfer: Transfer::default(),
        };
        self.deliveries.insert(number, delivery);
        self.follow(number, Step::AskController);
    }

    /// Carries out the steps of a delivery's search, until it has claimed a route or has failed.
    fn follow(&mut self, number: usize, mut step: Step<Vec<Route>>) {
        loop {
            let delivery = &self.deliveries[&number];
            let state = |link: usize, side| self.links[link].state(side, delivery.request.bits);
            step = match step {
                Step::AskController => {
                    let found = self.search(delivery, |link| state(link, Side::Sender));
                    self.delivery(number).attempts.controller_answered(Some(found))
                }
                Step::SearchAlone => {
                    let found = self.search(delivery, |link| {
                        let side = self.side_of(delivery.request.from, link);
                        side.map_or(LinkState::EMPTY, |side| state(link, side))
                    });
                    self.delivery(number).attempts.searched_alone(found)
                }
                Step::Try(routes) => match self.claim(number, routes) {
                    Ok(()) => return,
                    Err(failure) => self.leave_route(number, failure),
                },
                Step::Fail(failure) => return self.end(number, Err(failure.kind())),
            };
        }
    }

    fn search(
        &self,
        delivery: &Delivery,
        state: impl Fn(usize) -> LinkState,
    ) -> Result<Vec<Route>, Failure> {
        let blamed: BTreeMap<_, _> = delivery.attempts.blamed_links().collect();
        let state = |link| blamed.get(&link).cloned().unwrap_or_else(|| state(link));
        Ok(self.router.find(delivery.request.demand(), state)?)
    }

    fn claim(&mut self, number: usize, routes: Vec<Route>) -> Result<(), Failure> {
        let (id, bits) = (self.transfer_id(number), self.deliveries[&number].request.bits);
        for (leg, route) in routes.into_iter().enumerate() {
            self.delivery(number).transfer.legs.push(Leg::new(route.clone()));
            for link in route.links {
                let ticket = self.on_link(link, |link, now| link.claim(id, bits, now))?;
                self.delivery(number).transfer.legs[leg].tickets.push(ticket);
            }
        }
        Ok(())
    }

    /// Takes a `step` of the transfer `id`, unless that is over. If it fails, another route is tried.
    pub(super) fn advance(
        &mut self,
        id: TransferId,
        step: impl FnOnce(&mut Self) -> Result<(), Failure>,
    ) {
        let is_current =
            self.deliveries.contains_key(&id.delivery) && self.transfer_id(id.delivery) == id;
        if is_current && let Err(failure) = step(self) {
            let next = self.leave_route(id.delivery, failure);
            self.follow(id.delivery, next);
        }
    }

    /// Counts a link's answer. The key sets out when every link has granted its claim.
    pub(super) fn count(
        &mut self,
        id: TransferId,
        answer: Result<(), Failure>,
    ) -> Result<(), Failure> {
        answer?;
        let transfer = &mut self.delivery(id.delivery).transfer;
        transfer.granted += 1;
        let setting_out =
            if transfer.granted == transfer.claims().count() { transfer.legs.len() } else { 0 };
        (0..setting_out).try_for_each(|leg| self.start_hop(id, leg))
    }

    fn start_hop(&mut self, id: TransferId, leg: usize) -> Result<(), Failure> {
        let (way, now) = (&self.deliveries[&id.delivery].transfer.legs[leg], self.now());
        let Some((link, ticket)) = way.next_hop() else { return Ok(()) };
        let crossed = now + way.next_hop_time(&self.topology);
        let pad = self.on_link(link, |link, _| link.draw(id, ticket))?;
        let transfer = &mut self.delivery(id.delivery).transfer;
        transfer.ages_s.push(now.saturating_sub(pad.drawn.origin.made).as_secs_f64());
        transfer.is_compromised |= pad.drawn.origin.compromised;
        transfer.legs[leg].pad = Some(pad);
        self.agenda.add(crossed, Event::Crossed(id, leg));
        Ok(())
    }

    pub(super) fn finish_hop(&mut self, id: TransferId, leg: usize) -> Result<(), Failure> {
        let way = &mut self.delivery(id.delivery).transfer.legs[leg];
        let link = way.route.links[way.crossed];
        way.crossed += 1;
        way.pad.take().map_or(Ok(()), |pad| self.links[link].take(&pad))?;
        let delivery = &self.deliveries[&id.delivery];
        if !delivery.transfer.has_arrived() {
            return self.start_hop(id, leg);
        }
        self.end(id.delivery, Ok(delivery.key(&self.topology, self.now())));
        Ok(())
    }

    fn leave_route(&mut self, number: usize, failure: Failure) -> Step<Vec<Route>> {
        self.release(number);
        self.delivery(number).attempts.route_failed(failure)
    }

    pub(super) fn end(&mut self, number: usize, ending: Result<EmulatedKey, Kind>) {
        self.release(number);
        self.deliveries.remove(&number).inspect(|delivery| self.agenda.remove(delivery.deadline));
        self.endings.push(ending);
    }

    fn release(&mut self, number: usize) {
        let id = self.transfer_id(number);
        for (link, ticket) in std::mem::take(&mut self.delivery(number).transfer).claims() {
            self.on_link(link, |link, now| link.release(id, ticket, now));
        }
    }

    pub(in crate::emulation) fn transfer_id(&self, delivery: usize) -> TransferId {
        TransferId { delivery, attempt: self.deliveries[&delivery].attempts.setbacks().len() }
    }

    fn delivery(&mut self, number: usize) -> &mut Delivery {
        self.deliveries.get_mut(&number).expect("only deliveries under way are advanced")
    }
}
