//! Rounds and their reports across the wire, sound and damaged.

use bb84::link::{Reconciliation, Security, SourceKind};
use bb84::protocol::{Abort, Alice, Bob, Outgoing, Report};
use bb84::{Link, Pair, Plan, Seed};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use prost::Message;
use qkdlab_proto::{pb, round_fields};

/// A wire that overwrites some bytes of one message.
struct Wire {
    messages_before: usize,
    damage: Vec<(Index, u8)>,
}

impl Wire {
    fn carry<M: Message + Default, T: TryFrom<M>>(&mut self, message: M) -> Option<T> {
        let mut bytes = message.encode_to_vec();
        if self.messages_before == 0 {
            self.damage.drain(..).for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        }
        self.messages_before = self.messages_before.saturating_sub(1);
        M::decode(&bytes[..]).ok()?.try_into().ok()
    }
}

/// Runs a round over `wire`. Returns the key's reported and real lengths, unless an end gave up.
fn round(link: &Link, mut wire: Wire) -> Option<(u64, usize)> {
    let plan = Plan::for_bits(link, 256).expect("the link is short");
    let seed = Seed::from_number(1);
    let mut alice = Alice::new(link, &plan.round, &seed.derive("alice", 0));
    let mut bob = Bob::new(link, &seed.derive("bob", 0));
    let mut batches = usize::from(link.protocol.security.is_some());
    loop {
        let mut reply = None;
        while let Some(outgoing) = alice.next_outgoing() {
            let answer = match outgoing {
                Outgoing::Quantum(photons) => {
                    let encode = [pb::PhotonBatch::new, pb::PhotonBatch::compact][batches % 2];
                    batches += 1;
                    bob.detect(wire.carry(encode(Default::default(), photons))?)
                }
                Outgoing::Classical(message) => {
                    bob.receive(wire.carry(pb::AliceMessage::from(message))?)
                }
            };
            reply = answer.ok()?;
        }
        if let Some((report, key)) =
            alice.receive(wire.carry(pb::BobMessage::from(reply?))?).ok()?
        {
            return Some((report.key_bits, key.len()));
        }
    }
}

fn links() -> [Link; 3] {
    let [paper, mut finite, mut decoy] = [(); 3].map(|()| Link::with_length_km(10.0));
    finite.protocol.security = Some(Security::FiniteKey);
    finite.protocol.reconciliation = Reconciliation::Efficient;
    decoy.source.kind = SourceKind::Decoy;
    [paper, finite, decoy]
}

#[test]
fn every_kind_of_round_survives_a_sound_wire() {
    for link in links() {
        let (reported, real) =
            round(&link, Wire { messages_before: 0, damage: Vec::new() }).unwrap();
        assert!(real >= 256 && reported == real as u64);
    }
}

/// A report with every field that one can have.
fn full_report() -> Report {
    let [_, _, mut link] = links();
    link.eavesdropper.fraction = Some(0.001);
    let plan = Plan::for_bits(&link, 256).expect("the link is short");
    let round = Pair::new(&link, &Seed::from_number(1)).run(&plan.round);
    round.expect("both ends are honest").report
}

#[test]
fn a_report_crosses_the_wire_whole() {
    use Abort::{DecoyCounts, ErrorRate, KeysDiffer, LeakBudget, OnlyMeasured, TooFewBits};
    let mut report = full_report();
    for abort in [ErrorRate, KeysDiffer, TooFewBits, LeakBudget, DecoyCounts, OnlyMeasured]
        .map(Some)
        .into_iter()
        .chain([None])
    {
        report.abort = abort;
        assert_eq!(Report::from(&pb::RoundReport::from(&report)), report);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 1500,
        ..Default::default()
    })]

    #[test]
    fn a_damaged_message_never_causes_a_panic_or_a_hang(
        link in prop::sample::select(links().to_vec()),
        messages_before in prop_oneof![0..10usize, 0..150usize],
        damage in prop::collection::vec(any::<(Index, u8)>(), 1..4),
    ) {
        if let Some((reported, real)) = round(&link, Wire { messages_before, damage }) {
            prop_assert_eq!(reported, real as u64);
        }
    }

    #[test]
    fn a_damaged_report_is_refused_or_can_be_shown(
        damage in prop::collection::vec(any::<(Index, u8)>(), 1..9),
    ) {
        static SOUND: std::sync::LazyLock<Report> = std::sync::LazyLock::new(full_report);
        let mut wire = Wire { messages_before: 0, damage };
        if let Some(sent) = wire.carry::<_, pb::RoundReport>(pb::RoundReport::from(&*SOUND)) {
            prop_assert_eq!(&round_fields(&Report::from(&sent))["pulses"], sent.pulses);
        }
    }
}
