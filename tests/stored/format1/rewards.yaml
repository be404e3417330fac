# Frozen: every release must read these as they stand. Add cases; never edit one.
# `rewards` lists f({}), f({0}), f({1}), f({0,1}), f({2}), f({0,2}), f({1,2}) and f({0,1,2}).
- reward: {kind: additive, values: [1, 2, 4]}
  rewards: [0, 1, 2, 3, 4, 5, 6, 7]
- reward: {kind: unit_demand, values: [1, 2, 4]}
  rewards: [0, 1, 2, 2, 4, 4, 4, 4]
- reward: {kind: k_demand, values: [1, 2, 4], k: 2}
  rewards: [0, 1, 2, 3, 4, 5, 6, 6]
- reward: {kind: coverage, weights: [1, 2, 4], covers: [[0, 1], [1, 2], []]}
  rewards: [0, 3, 6, 7, 0, 3, 6, 7]
- reward: {kind: matroid_rank, values: [1, 2, 4], matroid: {kind: uniform, rank: 1}}
  rewards: [0, 1, 2, 2, 4, 4, 4, 4]
- reward: {kind: matroid_rank, values: [1, 2, 4], matroid: {kind: partition, blocks: [[0, 1]], capacities: [1]}}
  rewards: [0, 1, 2, 2, 4, 5, 6, 6]
- reward: {kind: matroid_rank, values: [1, 2, 4], matroid: {kind: graphic, edges: [[0, 1], [1, 2], [2, 0]]}}
  rewards: [0, 1, 2, 3, 4, 5, 6, 6]
- reward: {kind: xos, clauses: [[1, 2, 0], {agents: [2, 0], weights: [2, 0.5]}]}
  rewards: [0, 1, 2, 3, 2, 2.5, 2, 3]
- reward: {kind: table, values: [0, 1, 1, 5, 4, 6, 6, 7]}
  rewards: [0, 1, 1, 5, 4, 6, 6, 7]
