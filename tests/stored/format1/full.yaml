# Frozen: every release must read this as it stands.
format: 1
name: 1.10
metadata: {origin: {year: 2026, tags: [a, b]}, checked: true}
names: [no, 007, null]
costs: &costs [1e-6, 1/3, "0.25"]
probabilities: *costs
reward: {kind: additive, values: [1, 2.5, 1_000]}
