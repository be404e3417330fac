# Fine-tunes `pretrained` beside an adversary, which searches for instances on which it falls short.
format: 1
seed: 0
network: [64, 32]
observation: weighted-rivals
start: pretrained
mix:
  kinds: {coverage: 6, communities: 3, hubs: 3, xos: 3, table: 2, partition: 1.5, graphic: 1.5, k_demand: 1.5, additive: 1, unit_demand: 0.7}
  agents: [8, 300]
  random_order: 0.2
improving: {rounds: 120, instances: 56, arrivals: 1300, learning_rate: 0.0004, temperature: 0.008, checks: 4}
adversary: {agents: [3, 6], effort: 0.012, instances: 32}
validation: {instances: 200, arrivals: 1200}
