# What `make demo` runs: PPO on a 50-agent coverage instance, with less training than the default.
format: 2
instance: OnlineContract-Coverage50-v0
algo: ppo
seed: 0
steps: 100_000
warm_start: {steps: 300_000}
evaluation:
  episodes: 2000
  policies: [random, greedy, submodular, tuned-price, price-list]
