# Three rival plans, of which the best one is carried out. The last is written sparsely.
format: 1
name: xos
costs: [0.2, 0.3, 0.2, 0.4]
probabilities: [0.9, 0.6, 0.6, 0.4]
reward:
  kind: xos
  clauses:
    - [3, 3, 0, 0]
    - [2, 0, 3, 3]
    - {agents: [1, 3], weights: [4, 5]}
