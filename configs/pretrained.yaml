# The recipe of `pretrained`, which `make pretrained` follows.
format: 1
seed: 0
network: [64, 32]
mix:
  kinds: {coverage: 6, communities: 3, hubs: 3, xos: 3, table: 2, partition: 1.5, graphic: 1.5, k_demand: 1.5, additive: 1, unit_demand: 0.7}
  agents: [8, 300]
  random_order: 0.2
distilling: {instances: [150, 300], agents: [8, 100], arrivals: 350, effort: 0.1, futures: 16, epochs: 4, learning_rate: 0.004}
improving: {rounds: 180, instances: 56, arrivals: 1300, learning_rate: 0.0007, temperature: 0.015, checks: 4}
validation: {instances: 200, arrivals: 1200}
