//! What is known, at the sending end, of a list of pulses.

use crate::Bits;
use crate::emission::PulseLabels;
use crate::report::Report;

/// A list of pulses, as a column of bits for each thing that there is to know about one.
pub(crate) struct Pulses {
    pub(crate) bits: Bits,
    pub(crate) bases: Bits,
    pub(crate) labels: PulseLabels,
    pub(crate) audit: Audit,
}

/// The truth about a list of pulses, which only an emulator has.
///
/// The protocol sifts it along with Alice's bits and adds it to the report, but cannot read it.
pub(crate) struct Audit {
    /// For each, whether the eavesdropper knows its bit once the bases are announced.
    pub(super) known: Bits,
    /// For each pulse of a laser, whether it held just one photon.
    pub(super) single: Option<Bits>,
}

impl Pulses {
    /// An empty list, for a source that sends one kind of pulse.
    pub(super) fn none_alike() -> Self {
        let audit = Audit { known: Bits::default(), single: None };
        Self { bits: Bits::default(), bases: Bits::default(), labels: PulseLabels::Alike, audit }
    }

    /// The pulses at which `mask` has a one.
    pub(crate) fn select(&self, mask: &Bits) -> Self {
        self.map(|column| column.select(mask))
    }

    /// Adds pulses of the same source.
    pub(crate) fn append(&mut self, other: &Self) {
        self.columns_mut().zip(other.columns()).for_each(|(column, more)| column.append(more));
    }

    /// These pulses at the ones of `mask`, and `others` of the same source at its zeros.
    pub(super) fn interleave(&self, others: &Self, mask: &Bits) -> Self {
        let (mut all, zeros) = (self.map(|column| column.scatter(mask)), mask.inverted());
        all.columns_mut()
            .zip(others.columns())
            .for_each(|(all, other)| *all ^= &other.scatter(&zeros));
        all
    }

    fn map(&self, change: impl Fn(&Bits) -> Bits) -> Self {
        let Audit { known, single } = &self.audit;
        Self {
            bits: change(&self.bits),
            bases: change(&self.bases),
            labels: self.labels.map(&change),
            audit: Audit { known: change(known), single: single.as_ref().map(&change) },
        }
    }

    fn columns(&self) -> impl Iterator<Item = &Bits> {
        let Self { bits, bases, labels, audit: Audit { known, single } } = self;
        let labels = match labels {
            PulseLabels::Alike => None,
            PulseLabels::Intensities { decoy, vacuum } => Some([decoy, vacuum]),
        };
        [bits, bases, known].into_iter().chain(single).chain(labels.into_iter().flatten())
    }

    fn columns_mut(&mut self) -> impl Iterator<Item = &mut Bits> {
        let Self { bits, bases, labels, audit: Audit { known, single } } = self;
        let labels = match labels {
            PulseLabels::Alike => None,
            PulseLabels::Intensities { decoy, vacuum } => Some([decoy, vacuum]),
        };
        [bits, bases, known].into_iter().chain(single).chain(labels.into_iter().flatten())
    }
}

impl Audit {
    /// Adds these bits to the counts of the round's raw bits.
    pub(crate) fn add_to(&self, report: &mut Report) {
        if let Some(single) = &self.single {
            *report.single_photon_bits.get_or_insert(0) += single.count_ones() as u64;
        }
        *report.eve_known_bits.get_or_insert(0) += self.known.count_ones() as u64;
    }
}
