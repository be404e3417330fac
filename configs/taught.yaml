# The taught agent of "Learners on the suite" in docs/results.md. It gets a fifth or less of its default budgets.
format: 2
instances: [OnlineContract-Coverage50-v0]
checkpoints: 4
algos:
  - {name: taught-ppo, steps: 200_000, warm_start: {steps: 250_000, work: 2_400_000_000}}
seeds: [0, 1, 2]
evaluation: {episodes: 2000, seed: 0, policies: [price-list]}
