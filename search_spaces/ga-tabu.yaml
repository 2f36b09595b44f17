version: 1
description: The middle levels are the published configuration.
parameters:
  population: {range: [4, 300], log: true, levels: [50, 100, 150]}
  crossover: {range: [0, 1], levels: [0.5, 0.68, 0.85]}
  mutation: {range: [0, 1], levels: [0.3, 0.52, 0.75]}
  tournament: {range: [1, 8], levels: [2, 4]}
  newcomers: {range: [0, 0.5], levels: [0.02, 0.1, 0.2]}
  standstill: {range: [1, 60], log: true, levels: [5, 15, 30]}
  tabu_iterations: {range: [5, 500], log: true, levels: [50, 100, 200]}
  candidates: {range: [5, 150], log: true, levels: [25, 50, 100]}
  tenure: {range: [1, 50], log: true, levels: [4, 8, 16]}
