# The agent `pretrained`. `make pretrained` trains it again; docs/generalisation.md describes the keys.
format: 1
seed: 0
network: [64, 32]
mix:
  kinds: {coverage: 6, communities: 3, hubs: 3, xos: 3, table: 2, partition: 1.5, graphic: 1.5, k_demand: 1.5, additive: 1, unit_demand: 0.7}
  agents: [8, 250]
  random_order: 0.2
distilling: {instances: [300, 700, 1000], arrivals: 1000, effort: 0.1, futures: 16, epochs: [8, 16], learning_rate: 0.004}
improving: {rounds: 40, instances: 40, arrivals: 2000, learning_rate: 0.0001, checks: 4}
validation: {instances: 160, arrivals: 1200}
