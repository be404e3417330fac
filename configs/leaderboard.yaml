# The leaderboard in docs/results.md: PPO from rewards and taught, on each instance of the suite, from three seeds.
format: 2
instances:
  - OnlineContract-Coverage50-v0
  - OnlineContract-Coverage50-v0:skew=1
  - OnlineContract-Coverage200-v0
  - OnlineContract-Coverage50Random-v0
  - OnlineContract-Partition100Random-v0
  - OnlineContract-Graphic100-v0
  - OnlineContract-Xos50-v0
  - OnlineContract-Table14-v0
algos: [{name: ppo, warm_start: {steps: 0}}, {name: warm-ppo, algo: ppo}]
seeds: [0, 1, 2]
evaluation: {episodes: 2000, seed: 0, bound: true, policies: [tuned-price, pretrained, price-list, planner]}
