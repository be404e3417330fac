# The ablation in docs/results.md: PPO from rewards, and what is lost without each part of its recipe.
format: 2
instances: ["OnlineContract-Coverage50-v0:seed=7"]
steps: 2_000_000
checkpoints: 4
warm_start: {steps: 0}
algos:
  - {name: recipe}
  - {name: uniform-prior, hyperparameters: {policy_kwargs: {hiring: 0.957}}}
  - {name: no-pairing, plays: 1}
  - {name: unordered-levels, hyperparameters: {policy_kwargs: {smoothing: 0}}}
  - {name: adam, hyperparameters: {policy_kwargs: {optimizer_class: Adam}}}
  - {name: short-rollouts, envs: 2048, hyperparameters: {n_steps: 8}}
  - {name: plain-ppo, policy: mlp}
seeds: [0, 1, 2]
evaluation: {policies: [price-list, planner]}
