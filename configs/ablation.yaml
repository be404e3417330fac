# The ablation in docs/results.md: default PPO, and what is lost without each of its parts.
format: 1
instances: [OnlineContract-Coverage50-v0]
algos:
  - ppo
  - {name: plain-ppo, warm_start: {steps: 0}}
  - {name: warm-start-alone, steps: 0}
  - {name: features-alone, environment: {observation: features}}
  - {name: default-levels, environment: {multiples: [1, 1.1, 1.25, 1.5, 2, 3]}}
  - {name: reward-at-the-end, environment: {shaped: false}}
seeds: [0]
evaluation: {episodes: 4000, seed: 1, policies: [tuned-price, lookahead]}
