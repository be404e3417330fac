# An ablation: default PPO, and what is lost without each of its parts.
format: 2
instances: [OnlineContract-Coverage50-v0]
algos:
  - ppo
  - {name: warm-start-alone, steps: 0}
  - {name: taught-by-the-list, warm_start: {teacher: price-list}}
  - {name: plain-ppo, warm_start: {steps: 0}}
seeds: [0]
evaluation: {episodes: 2000, seed: 0, policies: [planner]}
