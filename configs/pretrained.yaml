# What `make pretrained` trains: a network like `pretrained`, taught by the planner and then by paired PPO.
format: 2
instance:
  - {generator: varied, split: train, agents: 8, kinds: [table]}
  - {generator: varied, split: train, agents: 8}
  - {generator: varied, split: train, agents: 20}
  - {generator: varied, split: train, agents: 50}
  - {generator: varied, split: train, agents: 30, kinds: [coverage, communities, hubs]}
  - {generator: varied, split: train, agents: 80, kinds: [coverage, communities, hubs]}
  - {generator: varied, split: train, agents: 200}
policy: rivals
environment: {observation: weighted-rivals}
warm_start: {steps: 200_000, futures: 16, epochs: 4}
steps: 4_000_000
plays: 4
envs: 224
hyperparameters: {learning_rate: 0.0002, n_steps: 128, gae_lambda: 1.0, ent_coef: 0.0005, normalize_advantage: false}
evaluation: {policies: [pretrained, price-list]}
