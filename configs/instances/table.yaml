# Agents 0 and 1 complement each other, and agent 2 can stand in for either.
format: 1
name: table
costs: [0.3, 0.3, 0.8]
probabilities: [0.9, 0.7, 0.4]
reward:
  kind: table
  # The sets are {}, {0}, {1}, {0,1}, {2}, {0,2}, {1,2} and {0,1,2}.
  values: [0, 1, 1, 5, 4, 6, 6, 7]
