version: 1
parameters:
  population: {range: [8, 400], log: true, levels: [50, 100, 200]}
  crossover: {range: [0, 1], levels: [0.6, 0.9, 1]}
  mutation: {range: [0, 1], levels: [0.2, 0.5, 0.9]}
