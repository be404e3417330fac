# Four tasks. Each pays once, however many workers can do it.
format: 1
name: coverage
names: [generalist, first half, second half, specialist, late generalist]
costs: [1.5, 0.5, 0.4, 0.2, 0.8]
probabilities: [0.8, 0.6, 0.6, 0.5, 0.3]
reward:
  kind: coverage
  weights: [3, 2, 2, 4]
  covers: [[0, 1, 2], [0, 1], [2, 3], [3], [0, 1, 2, 3]]
