# Any three workers count. This is k_demand with k = 3, written as a matroid.
format: 1
name: uniform-matroid
costs: [0.1, 0.3, 0.2, 0.8, 0.9]
probabilities: [0.9, 0.7, 0.5, 0.5, 0.3]
reward:
  kind: matroid_rank
  values: [1, 3, 4, 6, 8]
  matroid: {kind: uniform, rank: 3}
