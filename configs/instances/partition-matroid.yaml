# Two departments, with one seat and two seats.
format: 1
name: partition-matroid
costs: [0.2, 0.2, 0.6, 0.4, 0.3, 0.9]
probabilities: [0.9, 0.8, 0.4, 0.6, 0.5, 0.3]
reward:
  kind: matroid_rank
  values: [3, 2, 6, 4, 3, 7]
  matroid: {kind: partition, blocks: [[0, 2], [1, 3, 4, 5]], capacities: [1, 2]}
