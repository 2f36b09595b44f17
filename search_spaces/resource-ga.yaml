version: 1
description: The middle levels are the published configuration.
parameters:
  population: {range: [2, 100], log: true, levels: [8, 15, 30]}
  crossover: {range: [0, 1], levels: [0.2, 0.4, 0.8]}
  mutation: {range: [0, 1], levels: [0.05, 0.1, 0.4]}
