version: 1
parameters:
  population: {range: [8, 400], log: true, levels: [50, 100, 200]}
  neighbours: {range: [2, 50], log: true, levels: [5, 10, 20]}
  locality: {range: [0, 1], levels: [0.5, 0.9, 1]}
  replacements: {range: [1, 10], levels: [1, 2, 5]}
  crossover: {range: [0, 1], levels: [0.6, 0.9, 1]}
  mutation: {range: [0, 1], levels: [0.2, 0.5, 1]}
