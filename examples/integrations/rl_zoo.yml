# Hyperparameters for RL Zoo's --conf-file. The objective is undiscounted, so gamma is 1.
default:
  policy: MlpPolicy
  n_timesteps: 20000
  n_envs: 16
  n_steps: 64
  batch_size: 256
  n_epochs: 4
  gamma: 1.0
  learning_rate: 0.003
