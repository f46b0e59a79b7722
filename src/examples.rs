//! The example topologies, built into the binary.

/// The network that commands use when they are given no file.
pub(crate) const DEFAULT: &str = "relay";

/// Each example's name and text.
pub(crate) const ALL: &[(&str, &str)] = &[
    ("pair", include_str!("../topologies/pair.yaml")),
    ("relay", include_str!("../topologies/relay.yaml")),
    ("chain", include_str!("../topologies/chain.yaml")),
    ("ring", include_str!("../topologies/ring.yaml")),
    ("eavesdropper", include_str!("../topologies/eavesdropper.yaml")),
    ("gigahertz", include_str!("../topologies/gigahertz.yaml")),
    ("workload", include_str!("../topologies/workload.yaml")),
    ("decoy", include_str!("../topologies/decoy.yaml")),
    ("t12", include_str!("../topologies/t12.yaml")),
    ("yuan", include_str!("../topologies/yuan.yaml")),
    ("li", include_str!("../topologies/li.yaml")),
    ("cambridge", include_str!("../topologies/cambridge.yaml")),
    ("madrid", include_str!("../topologies/madrid.yaml")),
    ("tokyo", include_str!("../topologies/tokyo.yaml")),
    ("satellite", include_str!("../topologies/satellite.yaml")),
    ("mesh", include_str!("../topologies/mesh.yaml")),
];

pub(crate) fn text(name: &str) -> Result<&'static str, config::Error> {
    let found = ALL.iter().find(|example| example.0 == name);
    let names = ALL.iter().map(|example| example.0);
    found.map(|example| example.1).ok_or_else(|| config::Error::unknown("example", name, names))
}
