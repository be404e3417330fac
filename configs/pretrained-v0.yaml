# The agent `pretrained-v0`. Every episode is on a new draw from one of these generators.
format: 1
instance:
  - {generator: additive, agents: 6}
  - {generator: additive, agents: 20, price_spread: 0.8}
  - {generator: additive, agents: 40, price: 0.15, value_spread: 0.3}
  - {generator: additive, agents: 100, price: 0.05, value_spread: 0.8}
  - {generator: additive, agents: 200, price: 0.02}
  - {generator: unit_demand, agents: 8, price: 0.1, value_spread: 1}
  - {generator: unit_demand, agents: 60}
  - {generator: k_demand, agents: 12, price: 0.08}
  - {generator: k_demand, agents: 80, rank: 5, price: 0.03}
  - {generator: partition, agents: 12, groups: 3, price: 0.08}
  - {generator: partition, agents: 80, price: 0.03}
  - {generator: graphic, agents: 12, price: 0.08}
  - {generator: graphic, agents: 80, groups: 10, price: 0.03}
  - {generator: xos, agents: 10, groups: 3, price: 0.1}
  - {generator: xos, agents: 50}
  - {generator: xos, agents: 100, groups: 10, size: 1, size_spread: 0, value_spread: 0.2, probabilities: [0.05, 0.3], price: 0.12, price_spread: 0.2}
  - {generator: table, agents: 8, price: 0.1}
  - {generator: coverage, agents: 10, size: 3, price: 0.1}
  - {generator: coverage, agents: 25, price: 0.12, size_spread: 0.8}
  - {generator: coverage, agents: 40, groups: 40, value_spread: 0, size_spread: 0.8}
  - {generator: coverage, agents: 50}
  - {generator: coverage, agents: 60, price: 0.1, size_spread: 0.8}
  - {generator: coverage, agents: 60, price: 0.02, skew: 1}
  - {generator: coverage, agents: 80, groups: 80, size: 6, size_spread: 0.8, value_spread: 0, price: 0.1, skew: 0.5}
  - {generator: coverage, agents: 90, groups: 100, size: 7, size_spread: 0.7, value_spread: 0.2, price: 0.1, skew: 1.5}
  - {generator: coverage, agents: 100, size_spread: 0.8}
  - {generator: coverage, agents: 100, groups: 5000, size: 6, size_spread: 0.2, value_spread: 0.1, price: 0.04, price_spread: 0.8, probabilities: [0.3, 0.9]}
  - {generator: coverage, agents: 120, groups: 20, size: 2, value_spread: 0.3, price: 0.01, probabilities: [0.05, 0.4]}
  - {generator: coverage, agents: 150, groups: 500, size: 10, size_spread: 0.4, value_spread: 0, price: 0.07, skew: 1}
  - {generator: coverage, agents: 200, groups: 700, size: 12, size_spread: 0.4, value_spread: 0.2, price: 0.05, skew: 2}
  - {generator: coverage, agents: 200, size_spread: 0.7}
  - {generator: coverage, agents: 300, price: 0.02}
  - {generator: coverage, agents: 40, size: 6, price: 0.08}
  - {generator: coverage, agents: 55, groups: 100, size: 6, size_spread: 0.4}
  - {generator: coverage, agents: 70, groups: 150, size: 8, size_spread: 0.6, value_spread: 0.3, price: 0.07}
  - {generator: coverage, agents: 150}
algo: ppo
seed: 0
steps: 26_000_000
envs: 2304
network: [128, 64]
warm_start: {steps: 400_000, temperature: 0.01}
hyperparameters: {learning_rate: 0.0015, n_steps: 64, batch_size: 4096, n_epochs: 2, gae_lambda: 0.95, ent_coef: 0.012}
