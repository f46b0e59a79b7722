//! The source and the fiber.

/// Alice's source.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// Single photons, faint laser pulses, or entangled pairs.
    pub kind: SourceKind,
    /// What the planner may not choose. Only the bias of the bases applies to single photons.
    pub laser: Laser,
    /// What an entangled source has besides.
    pub pairs: Pairs,
    /// The chance that a pulse puts a photon into the fiber (η_e).
    pub efficiency: f64,
    /// The time for one of Alice's gates (GD_A).
    pub gate_ns: f64,
    /// Pulses a second. `None` takes the paper's period.
    pub rate_hz: Option<f64>,
}

impl Default for Source {
    fn default() -> Self {
        Self {
            kind: SourceKind::SinglePhoton,
            laser: Laser::default(),
            pairs: Pairs::default(),
            efficiency: 0.2,
            gate_ns: 1.0,
            rate_hz: None,
        }
    }
}

/// What a source emits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceKind {
    /// One photon or none.
    SinglePhoton,
    /// A Poisson number of photons, at one of three intensities.
    Decoy,
    /// Entangled pairs, of which each end measures one photon (BBM92).
    Entangled,
}

/// An entangled source's settings.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Pairs {
    /// The mean pairs in a pulse (μ = 2λ), at most 2. `None` leaves it to the planner.
    pub per_pulse: Option<f64>,
    /// The fiber from the first end to the source. `None` is half of it for a source that has a
    /// site of its own, and otherwise none.
    pub distance_km: Option<f64>,
    /// Whether it has such a site.
    pub has_own_site: bool,
}

/// A decoy source's settings. The planner chooses any that is `None`.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Laser {
    /// The mean photons in a signal pulse (μ₁), at most 2.
    pub signal_intensity: Option<f64>,
    /// Those in a decoy pulse (μ₂).
    pub decoy_intensity: Option<f64>,
    /// Those in a vacuum pulse (μ₃). Zero is best, but a real modulator lets some light through.
    pub vacuum_intensity: f64,
    /// The share of signal pulses.
    pub signal_probability: Option<f64>,
    /// The share of decoy pulses. The rest are vacuum pulses.
    pub decoy_probability: Option<f64>,
    /// How often each end picks the basis that gives key (q_X). It also holds for finite keys
    /// from single photons.
    pub key_basis_probability: Option<f64>,
}

/// An optical fiber.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fiber {
    /// Attenuation (R).
    pub loss_db_per_km: f64,
    /// Loss in connectors and splices, whatever the length.
    pub extra_loss_db: f64,
    /// The rate at which a photon in flight is scrambled (R_depolar).
    pub depolarization_hz: f64,
    /// The speed of light in the fiber, as a share of that in vacuum (v_f / c).
    pub speed_fraction: f64,
    /// The standard deviation of the arrival time, as a share of the flight time (std).
    pub jitter_fraction: f64,
    /// The standard deviation of the arrival time. It replaces `jitter_fraction`.
    pub jitter_ps: Option<f64>,
    /// Whether its loss is known to change within a round, so that errors come in stretches.
    #[doc(hidden)]
    pub is_unsteady: bool,
}

impl Default for Fiber {
    fn default() -> Self {
        Self {
            loss_db_per_km: 0.2,
            extra_loss_db: 0.0,
            depolarization_hz: 100.0,
            speed_fraction: 2.0 / 3.0,
            jitter_fraction: 0.02,
            jitter_ps: None,
            is_unsteady: false,
        }
    }
}
