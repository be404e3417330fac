# The algorithms other than PPO, each with its default settings.
format: 2
instances: [OnlineContract-Coverage50-v0]
algos:
  - maskable-ppo
  - a2c
  - dqn
  - sac
seeds: [0]
evaluation: {episodes: 4000, seed: 1, policies: [price-list]}
