# Only the best worker counts: hire the sure one, or wait for the rare one?
format: 1
name: unit-demand
names: [sure, rare]
costs: [0.01, 0.1]
probabilities: [1, 1/10]
reward: {kind: unit_demand, values: [0.1, 1]}
