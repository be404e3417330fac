format: 1
name: coverage-5, hard for tuned-price
metadata:
  search: {format: 1, against: tuned-price, ratio: 3333.862201, certified: true, start: random, seed: 0,
    effort: 0.5, tried: 10000, ended_by: effort}
costs: [77387270933/12500000, 1068489/1000, 30180823/25000, 2088173/2000, 83763/80]
probabilities: [1, 513/1000, 603/10000, 169/1000, 97/250]
reward:
  kind: coverage
  weights: [234, 234, 199, 234, 234, 5290, 775]
  covers:
  - [0, 1, 2, 3, 5]
  - [0, 1, 2, 3, 4]
  - [2, 4, 6]
  - [0, 1, 2, 3, 4]
  - [0, 1, 2, 3, 4]
