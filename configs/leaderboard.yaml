# The leaderboard in docs/results.md: PPO, with and without its warm start, on every registered instance.
format: 1
instances:
  - OnlineContract-Additive8-v0
  - OnlineContract-Additive20-v0
  - OnlineContract-Additive100-v0
  - OnlineContract-UnitDemand8-v0
  - OnlineContract-UnitDemand100-v0
  - OnlineContract-KDemand8-v0
  - OnlineContract-KDemand100-v0
  - OnlineContract-Coverage8-v0
  - OnlineContract-Coverage50-v0
  - OnlineContract-Coverage200-v0
  - OnlineContract-Crowd120-v0
  - OnlineContract-Partition8-v0
  - OnlineContract-Partition100-v0
  - OnlineContract-Graphic8-v0
  - OnlineContract-Graphic100-v0
  - OnlineContract-Xos8-v0
  - OnlineContract-Xos50-v0
  - OnlineContract-Table8-v0
  - OnlineContract-Table14-v0
  - OnlineContract-NotSafe-v0
  - OnlineContract-UnitDemandBound-v0
  - OnlineContract-FourAgents-v0
  - OnlineContract-FourAgentsTwoDemand-v0
  - OnlineContract-Ladder-v0
  - OnlineContract-ThreeXos-v0
  - OnlineContract-Laminar-v0
  - OnlineContract-LaminarRandom-v0
  - OnlineContract-XosGrid-v0
algos:
  - {name: plain-ppo, warm_start: {steps: 0}}
  - ppo
seeds: [0]
steps: 1_000_000
evaluation: {episodes: 500, seed: 1, policies: [submodular, tuned-price, lookahead, pretrained]}
