# A trusted satellite 500 km up, which passes over one ground station and, half an hour later, beside
# another. Key from the first pass waits on board for the second. Its devices are SatQuMA's example.
# The tables come from the orbit's geometry, down to 10° above the horizon: see docs/satellite.md.
version: 1
name: satellite

defaults:
  length_km: 500                 # only for the time of flight; the tables hold all the loss
  source: { kind: decoy, rate_hz: 1e8 }
  fiber: { loss_db_per_km: 0, speed_fraction: 1, jitter_ps: 100, depolarization_hz: 0, loss_repeat_s: 5668 }
  detector: { efficiency: 1, window_ps: 1000, dark_count_probability: 1e-6, dead_time_ns: 0, misalignment: 0.005, afterpulse: 0.001 }
  protocol: { reconciliation: efficient, round_bits: 3e7 }     # room for a whole pass in one round
  keys: { policy: continuous, capacity_bits: 4e6 }

nodes:
  west: { position: [0, 0] }
  satellite: { position: [1, 0.6] }
  east: { position: [2, 0] }

links:
  - endpoints: [satellite, west]     # straight overhead
    fiber:
      loss_table: [                  # [seconds, dB]
        [19, 38.06], [40, 37.18], [60, 36.29], [80, 35.35], [100, 34.34], [120, 33.25],
        [140, 32.08], [160, 30.82], [180, 29.53], [200, 28.30], [220, 27.36], [240, 27.00],
        [260, 27.36], [280, 28.30], [300, 29.53], [320, 30.82], [340, 32.08], [360, 33.25],
        [380, 34.34], [400, 35.35], [420, 36.29], [440, 37.18], [461, 38.06]]
  - endpoints: [satellite, east]     # 60° up at its highest
    fiber:
      loss_table: [
        [1822, 38.07], [1840, 37.32], [1860, 36.46], [1880, 35.56], [1900, 34.59], [1920, 33.57],
        [1940, 32.48], [1960, 31.35], [1980, 30.22], [2000, 29.20], [2020, 28.44], [2040, 28.16],
        [2060, 28.44], [2080, 29.20], [2100, 30.22], [2120, 31.35], [2140, 32.48], [2160, 33.57],
        [2180, 34.59], [2200, 35.56], [2220, 36.46], [2240, 37.32], [2258, 38.07]]

workload:                        # a day, from when both stations have had a pass
  duration_s: 86400
  traffic:
    - { from: west, to: east, bits: 4096, rate_hz: 1/600, arrivals: steady, start_s: 2400 }
