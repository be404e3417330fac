# What `make demo` runs: PPO on a 50-agent coverage instance, with less training than the default.
format: 1
instance: OnlineContract-Coverage50-v0
algo: ppo
seed: 0
steps: 600_000
warm_start: {steps: 60_000}
evaluation:
  episodes: 2000
  policies: [random, greedy, submodular, tuned-price]
