//! Who listens in on a link.

/// An attack on the quantum channel.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Eavesdropper {
    /// What she does. A fraction alone means intercept-resend.
    pub attack: Option<Attack>,
    /// The share of pulses that she attacks. An attack alone means all of them.
    pub fraction: Option<f64>,
}

impl Eavesdropper {
    /// The attack and its fraction, if there is an eavesdropper at all.
    pub fn attack(&self) -> Option<(Attack, f64)> {
        let attack = self.attack.or(self.fraction.map(|_| Attack::InterceptResend))?;
        Some((attack, self.fraction.unwrap_or(1.0)))
    }
}

/// What an eavesdropper does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attack {
    /// She measures a photon in a random basis, and sends on what she saw.
    InterceptResend,
    /// She keeps a photon of each pulse that has several, and blocks single photons as far as the
    /// link's loss hides it. A single-photon source gives her nothing.
    PhotonNumberSplitting,
}
