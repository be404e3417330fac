format: 1
instance: instance.json
steps: 2048
envs: 16
network: [4]
checkpoints: 2
environment:
  actions: levels
  multiples: [1.0, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5, 1.75, 2.0, 3.0]
  observation: full
  shaped: true
  order: fixed
  include_inactive: false
warm_start: {steps: 3000, futures: 16, temperature: 0.02, epochs: 12}
hyperparameters: {learning_rate: 0.002, n_steps: 64, batch_size: 128, n_epochs: 2, gae_lambda: 0.95, ent_coef: 0.06}
evaluation:
  episodes: 50
  seed: 0
  policies: [greedy]
algo: ppo
seed: 0
