version: 1
parameters:
  population: {range: [2, 200], log: true, levels: [20, 60, 120]}
  crossover: {range: [0, 1], levels: [0.4, 0.6, 0.8]}
  mutation: {range: [0.01, 1], log: true, levels: [0.06, 0.12, 0.24]}
  chain: {range: [10, 2000], log: true, levels: [50, 150, 450]}
  hot: {range: [0.001, 0.5], log: true, levels: [0.005, 0.02, 0.08]}
  cold: {range: [0.00001, 0.01], log: true, levels: [0.0001, 0.0005, 0.002]}
forbidden: cold > hot
