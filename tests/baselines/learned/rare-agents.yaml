format: 1
name: coverage-5, hard for pretrained-v0
metadata:
  search: {format: 1, against: pretrained-v0, ratio: 2713.581048, certified: true, start: random, seed: 0,
    effort: 0.5, tried: 10000, ended_by: effort}
costs: [75579866961729/5000000000, 11392575949521/625000000, 13481616842/1953125, 10446156802909/1000000000,
  19432608841228199/625000000000]
probabilities: [1, 83383/200000, 84283/1250000000, 462721/10000000000, 726553/1000000]
reward:
  kind: coverage
  weights: [387259/100, 70521/20, 387259/100, 387259/100, 158373/50, 205261/10]
  covers:
  - [0, 1, 2, 3]
  - [0, 1, 2, 3, 4]
  - [1, 2]
  - [1, 2, 3]
  - [0, 1, 4, 5]
