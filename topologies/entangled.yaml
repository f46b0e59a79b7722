# Entangled pairs (BBM92). The hub sends one photon of each pair to each end of a link. It is not
# trusted: it holds no key, and is on no key's route.
version: 1
name: entangled

defaults:
  source: { kind: entangled, rate_hz: 1e8 }     # the planner picks pairs_per_pulse
  fiber: { jitter_ps: 100, depolarization_hz: 0 }
  detector: { efficiency: 0.6, dark_count_hz: 100, dead_time_ns: 15, misalignment: 0.01 }

nodes: [alice, hub, carol, bob]

links:                           # length_km is of both arms together
  - { endpoints: [alice, bob], via: hub, length_km: 40 }
  - { endpoints: [alice, carol], via: hub, length_km: 30, source: { distance_km: 20 } }

requests:
  - { from: alice, to: bob, bits: 1000 }
  - { from: alice, to: carol, bits: 256 }
