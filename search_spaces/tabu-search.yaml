version: 1
parameters:
  tabu_length: {range: [1, 50], log: true}
  candidates: {range: [5, 500], log: true}
