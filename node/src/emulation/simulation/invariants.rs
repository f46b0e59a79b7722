//! What must hold after every step of every history.

use std::collections::HashSet;

use bb84::Bits;

use crate::emulation::delivery::TransferId;
use crate::emulation::link::EmulatedLink;
use crate::emulation::network::Network;

#[derive(Default)]
pub(super) struct Invariants {
    /// The pads seen so far, by their transfer and link.
    pads: HashSet<(TransferId, usize)>,
    /// Every run of 64 bits in those pads. Two are equal by chance once in 10⁸ histories.
    windows: HashSet<u64>,
}

impl Invariants {
    pub(super) fn check(&mut self, network: &Network) {
        self.no_key_bit_is_used_twice(network);
        every_waiting_request_can_still_end(network);
        for link in &network.links {
            the_stores_agree(link);
            assert!(
                link.to_keep().is_some() || link.rounds.is_empty(),
                "a round outlived its session"
            );
            if let Some(sender) = &link.sender {
                assert!(sender.is_within_bounds(), "a queue is over its bound");
                let is_held = |ticket| {
                    link.claimant(ticket)
                        .is_some_and(|id| network.deliveries.contains_key(&id.delivery))
                };
                assert!(sender.keys().tickets().all(is_held), "a claim outlived its request");
            }
        }
    }

    /// When nothing has happened for a while, the receiver holds no more than the sender.
    pub(super) fn check_at_rest(&self, network: &Network) {
        for (index, link) in network.links.iter().enumerate() {
            if let (Some((_, keep)), Some(receiver)) = (link.to_keep(), &link.receiver)
                && network.is_at_rest(index)
            {
                let is_wanted = |span| keep.gaps(span).next().is_none();
                assert!(receiver.held().iter().all(is_wanted), "key was left at the receiver");
            }
        }
    }

    /// Compares the bits themselves, so that it also notices a round whose randomness is replayed.
    fn no_key_bit_is_used_twice(&mut self, network: &Network) {
        for (&number, delivery) in &network.deliveries {
            for leg in &delivery.transfer.legs {
                if let Some((pad, (link, _))) = leg.pad.as_ref().zip(leg.next_hop())
                    && self.pads.insert((network.transfer_id(number), link))
                {
                    let mut windows = windows(&pad.drawn.bits).into_iter();
                    let is_fresh = windows.all(|window| self.windows.insert(window));
                    assert!(is_fresh, "key bits were used twice");
                }
            }
        }
    }
}

/// While there is a session, the receiver has every bit that the sender could still draw.
fn the_stores_agree(link: &EmulatedLink<TransferId>) {
    let (Some(sender), Some(receiver)) = (&link.sender, &link.receiver) else { return };
    assert_eq!(sender.session().ok(), receiver.session().ok());
    let store = sender.keys().store();
    for span in store.held().iter().filter(|_| sender.session().is_ok()) {
        assert!(store.peek(span) == receiver.store().peek(span), "the stores differ at {span:?}");
    }
}

/// A request waits only for links that are working for it. Its asker's patience would end it
/// anyway, and so hide a claim that is never answered.
fn every_waiting_request_can_still_end(network: &Network) {
    for sender in network.links.iter().filter_map(|link| link.sender.as_ref()) {
        let is_at_work = sender.session().is_ok() && sender.is_at_work();
        assert!(is_at_work || sender.keys().waiting_bits() == 0, "a claim waits for an idle link");
    }
    for (&number, delivery) in &network.deliveries {
        let waits_on_a_link = delivery.transfer.claims().any(|(link, _)| {
            network.links[link]
                .sender
                .as_ref()
                .is_some_and(|sender| sender.keys().waiting_bits() > 0)
        });
        assert!(waits_on_a_link || network.has_news_for(number), "a request is stuck");
    }
}

/// The 64 bits from each position on, as far as whole bytes reach.
fn windows(pad: &Bits) -> Vec<u64> {
    let wide = |nine: &[u8]| nine.iter().rev().fold(0, |wide, &byte| wide << 8 | u128::from(byte));
    let shifts = |wide: u128| (0..8).map(move |shift| (wide >> shift) as u64);
    pad.to_bytes().windows(9).map(wide).flat_map(shifts).collect()
}
