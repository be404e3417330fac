# Each agent builds a link between two of four sites. In a cycle, the least valuable link is wasted.
format: 1
name: graphic-matroid
costs: [0.2, 0.3, 0.3, 0.5, 0.4, 0.9]
probabilities: [0.9, 0.7, 0.6, 0.5, 0.5, 0.3]
reward:
  kind: matroid_rank
  values: [2, 3, 4, 5, 4, 8]
  matroid: {kind: graphic, edges: [[0, 1], [1, 2], [0, 2], [2, 3], [0, 3], [1, 3]]}
