# Each agent adds its value, whoever else works.
format: 1
name: additive
costs: [0.3, 0.2, 1.2, 0.1, 2.0, 0.6]
probabilities: [0.9, 0.5, 0.7, 0.4, 0.3, 0.8]
reward: {kind: additive, values: [2, 3, 5, 1, 9, 4]}
