//! The protocol's messages, to and from their gRPC form.
//!
//! A message with no such form goes out empty, and the peer refuses it.

use bb84::cascade::{Questions, Schedule};
use bb84::extract::Extractor;
use bb84::link::Reconciliation;
use bb84::optics::{EncodedPhotons, Photons};
use bb84::protocol::{FromAlice, FromBob, Synchronisation};
use bb84::{Bits, Slots, Violation};

use crate::pb::{self, Empty, alice_message as alice, bob_message as bob};

const INCOMPLETE: Violation = Violation("a message is incomplete, or of the wrong kind");

fn encode(bits: &Bits) -> Option<pb::BitString> {
    Some(bits.into())
}

fn decode(string: Option<pb::BitString>) -> Result<Bits, Violation> {
    string.ok_or(INCOMPLETE)?.try_into()
}

impl pb::PhotonBatch {
    /// A batch of `round`.
    pub fn new(round: pb::RoundId, photons: Photons) -> Self {
        let EncodedPhotons { periods, ticks, states: [bits, bases], last } = photons.encode();
        let ticks: Vec<_> = ticks.into_iter().map(i16::to_le_bytes).collect();
        Self {
            round: Some(round),
            periods: periods.into_bytes().into(),
            ticks: ticks.into_flattened().into(),
            bits: encode(&bits),
            bases: encode(&bases),
            last,
        }
    }
}

impl TryFrom<pb::PhotonBatch> for Photons {
    type Error = Violation;

    fn try_from(batch: pb::PhotonBatch) -> Result<Self, Violation> {
        let (ticks, []) = batch.ticks.as_chunks() else { return Err(INCOMPLETE) };
        Self::decode(EncodedPhotons {
            periods: Slots::from_bytes(batch.periods.into())?,
            ticks: ticks.iter().copied().map(i16::from_le_bytes).collect(),
            states: [decode(batch.bits)?, decode(batch.bases)?],
            last: batch.last,
        })
    }
}

impl From<FromAlice> for pb::AliceMessage {
    fn from(message: FromAlice) -> Self {
        use alice::Kind;
        let kind = match message {
            FromAlice::Synchronise(sync) => Kind::Synchronise(alice::Synchronise {
                pulses: sync.pulses,
                period_s: sync.period_s,
                window_s: sync.window_s,
                tick_s: sync.tick_s,
                second_basis: sync.second_basis,
                extra_noise: sync.extra_noise,
            }),
            FromAlice::Sift { same_basis, sampled, intensities } => {
                let [decoy, vacuum] =
                    intensities.map_or([None, None], |columns| columns.each_ref().map(encode));
                Kind::Sift(alice::Sift {
                    same_basis: encode(&same_basis),
                    sampled: encode(&sampled),
                    decoy,
                    vacuum,
                })
            }
            FromAlice::NextBlock => Kind::NextBlock(Empty {}),
            FromAlice::Estimate(Schedule { reconciliation, error_rate, thorough }) => {
                let efficient = reconciliation == Reconciliation::Efficient;
                Kind::Estimate(alice::Estimate { error_rate, efficient, thorough })
            }
            FromAlice::Parities(parities) => Kind::Parities((&parities).into()),
            FromAlice::Verify { seed, tag } => {
                Kind::Verify(alice::Verify { seed: encode(&seed), tag: encode(&tag) })
            }
            FromAlice::Amplify { extractor, seed } => {
                let (output_bits, min_entropy) = match extractor {
                    Extractor::Toeplitz { output_bits } => (output_bits, None),
                    Extractor::Trevisan { output_bits, min_entropy } => {
                        (output_bits, Some(min_entropy))
                    }
                    _ => return Self::default(),
                };
                let output_bits = output_bits as u32;
                Kind::Amplify(alice::Amplify { output_bits, min_entropy, seed: encode(&seed) })
            }
            FromAlice::Stop => Kind::Stop(Empty {}),
            _ => return Self::default(),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<pb::AliceMessage> for FromAlice {
    type Error = Violation;

    fn try_from(message: pb::AliceMessage) -> Result<Self, Violation> {
        use alice::Kind;
        Ok(match message.kind.ok_or(INCOMPLETE)? {
            Kind::Open(_) => return Err(INCOMPLETE),
            Kind::Synchronise(sent) => {
                let mut sync = Synchronisation::default();
                sync.pulses = sent.pulses;
                sync.period_s = sent.period_s;
                sync.window_s = sent.window_s;
                sync.tick_s = sent.tick_s;
                sync.second_basis = sent.second_basis;
                sync.extra_noise = sent.extra_noise;
                Self::Synchronise(sync)
            }
            Kind::Sift(alice::Sift { same_basis, sampled, decoy, vacuum }) => {
                let intensities =
                    if decoy.is_some() { Some([decode(decoy)?, decode(vacuum)?]) } else { None };
                Self::Sift {
                    same_basis: decode(same_basis)?,
                    sampled: decode(sampled)?,
                    intensities,
                }
            }
            Kind::NextBlock(_) => Self::NextBlock,
            Kind::Estimate(alice::Estimate { error_rate, efficient, thorough }) => {
                let reconciliation =
                    if efficient { Reconciliation::Efficient } else { Reconciliation::Original };
                Self::Estimate(Schedule { reconciliation, error_rate, thorough })
            }
            Kind::Parities(parities) => Self::Parities(parities.try_into()?),
            Kind::Verify(alice::Verify { seed, tag }) => {
                Self::Verify { seed: decode(seed)?, tag: decode(tag)? }
            }
            Kind::Amplify(alice::Amplify { output_bits, min_entropy, seed }) => {
                let output_bits = output_bits as usize;
                let extractor = match min_entropy {
                    Some(min_entropy) => Extractor::Trevisan { output_bits, min_entropy },
                    None => Extractor::Toeplitz { output_bits },
                };
                Self::Amplify { extractor, seed: decode(seed)? }
            }
            Kind::Stop(_) => Self::Stop,
        })
    }
}

impl From<FromBob> for pb::BobMessage {
    fn from(message: FromBob) -> Self {
        use bob::Kind;
        let kind = match message {
            FromBob::Ready => Kind::Ready(Empty {}),
            FromBob::Detections { slots, bases } => Kind::Detections(bob::Detections {
                slots: slots.into_bytes(),
                bases: encode(&bases),
            }),
            FromBob::Sample(sample) => Kind::Sample((&sample).into()),
            FromBob::Questions(Questions::NewPass { shuffle, block_bits }) => {
                Kind::NewPass(bob::NewPass { shuffle, block_bits })
            }
            FromBob::Questions(Questions::Prefixes(prefixes)) => {
                Kind::Prefixes(bob::Prefixes { prefixes })
            }
            FromBob::Corrected => Kind::Corrected(Empty {}),
            FromBob::Verified => Kind::Verified(Empty {}),
            FromBob::Finished => Kind::Finished(Empty {}),
            _ => return Self::default(),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<pb::BobMessage> for FromBob {
    type Error = Violation;

    fn try_from(message: pb::BobMessage) -> Result<Self, Violation> {
        use bob::Kind;
        Ok(match message.kind.ok_or(INCOMPLETE)? {
            Kind::Ready(_) => Self::Ready,
            Kind::Detections(bob::Detections { slots, bases }) => {
                Self::Detections { slots: Slots::from_bytes(slots)?, bases: decode(bases)? }
            }
            Kind::Sample(sample) => Self::Sample(sample.try_into()?),
            Kind::NewPass(bob::NewPass { shuffle, block_bits }) => {
                Self::Questions(Questions::NewPass { shuffle, block_bits })
            }
            Kind::Prefixes(bob::Prefixes { prefixes }) => {
                Self::Questions(Questions::Prefixes(prefixes))
            }
            Kind::Corrected(_) => Self::Corrected,
            Kind::Verified(_) => Self::Verified,
            Kind::Finished(_) => Self::Finished,
        })
    }
}
