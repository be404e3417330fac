# "Learners on the suite" in docs/results.md. PPO gets an eighth of its default steps.
format: 2
instances:
  - OnlineContract-Coverage50-v0
  - OnlineContract-Coverage50Random-v0
  - OnlineContract-Xos50-v0
checkpoints: 4
algos:
  - {name: untrained, steps: 0, warm_start: {steps: 0}}
  - {name: ppo, steps: 1_000_000, warm_start: {steps: 0}}
seeds: [0, 1, 2]
evaluation: {episodes: 2000, seed: 0, policies: [price-list]}
