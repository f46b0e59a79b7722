# With lab.json, a lab folder of format version 1, without its credentials. Never change either.
nodes:
  alice: { address: 192.0.2.1, saes: [bank] }
  Málaga: { address: south.invalid }
links:
  - { endpoints: [alice, Málaga], length_km: 25 }
