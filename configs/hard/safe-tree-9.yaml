format: 1
name: tree-9, hard for safe
metadata:
  search: {format: 1, against: safe, ratio: 2.517191, certified: true, start: random trees, restarts: 40,
    tried: 20000000}
costs: [1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15, 1.0e-15]
probabilities: [1.0, 1.0, 1.0, 1.0, 0.606, 0.425, 0.325, 0.2188, 4.16e-06]
reward:
  kind: coverage
  weights: [0.2233, 0.3369, 0.2529, 0.1831, 0.119, 0.302, 0.5252, 0.6594, 239500.0]
  covers:
  - [0]
  - [1]
  - [2]
  - [3]
  - [3, 4]
  - [0, 5]
  - [2, 6]
  - [1, 7]
  - [0, 1, 2, 3, 4, 5, 6, 7, 8]
