# There are two seats, so only the two best workers count.
format: 1
name: k-demand
costs: [0.1, 0.4, 0.5, 0.9, 1.5]
probabilities: [1, 0.8, 0.5, 1/3, 0.2]
reward: {kind: k_demand, k: 2, values: [2, 3, 5, 7, 10]}
