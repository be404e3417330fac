# What `make demo` runs: PPO learns a 50-agent coverage instance from rewards alone.
format: 2
instance: OnlineContract-Coverage50-v0
algo: ppo
seed: 0
steps: 3_000_000
checkpoints: 30
warm_start: {steps: 0}
evaluation:
  episodes: 2000
  bound: true
  policies: [random, greedy, submodular, tuned-price, price-list]
