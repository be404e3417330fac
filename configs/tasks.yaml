# The four learners on the tasks in docs/results.md, each with 2 million steps.
format: 2
instances:
  - OnlineContract-TaskOverlap-v0
  - OnlineContract-TaskCrews-v0
  - OnlineContract-TaskClauses-v0
  - OnlineContract-TaskSafeTree-v0
  - OnlineContract-TaskRareStar-v0
  - OnlineContract-TaskLongHorizon-v0
  - OnlineContract-TaskRandomOrder-v0
steps: 2_000_000
checkpoints: 4
warm_start: {steps: 0}
algos:
  - ppo
  - name: ordinary-ppo
    policy: mlp
    envs: 256
    hyperparameters: {learning_rate: 0.0003, n_steps: 64, batch_size: 1024, n_epochs: 2, gae_lambda: 0.95, ent_coef: 0.01}
  - {name: a2c, algo: a2c, policy: mlp}
  - {name: dqn, algo: dqn, envs: 256}
seeds: [0, 1, 2]
evaluation: {policies: []}
