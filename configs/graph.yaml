# The graph policy of docs/results.md. `python benchmarks/generalisation.py DIR` trains and scores it.
format: 2
instance:
  generator: varied
  split: train
  agents: 30
  kinds: [additive, k_demand, partition, graphic, xos, coverage, communities, hubs]
policy: graph
steps: 3_000_000
checkpoints: 2
evaluation: {policies: [], episodes: 100}
hyperparameters: {batch_size: 2048}
