format: 2
instance: instance.json
from: null
steps: 4096
envs: 16
policy: mlp
plays: null
network: [4]
checkpoints: 2
environment:
  actions: levels
  multiples: [1.0, 1.2]
  observation: features
  shaped: true
  order: fixed
  include_inactive: false
  safe: false
  shares: null
warm_start: {teacher: planner, steps: 0, work: 12000000000, futures: 8, temperature: 0.002, epochs: 20}
hyperparameters: {learning_rate: 0.02, n_steps: 16, batch_size: 64, n_epochs: 2, gae_lambda: 0.95, ent_coef: 0.06}
evaluation:
  episodes: 50
  seed: 0
  policies: []
  bound: false
  instances: null
algo: ppo
seed: 0
