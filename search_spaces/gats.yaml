version: 1
description: The middle levels are the published configuration.
parameters:
  population: {range: [4, 200], log: true, levels: [30, 60, 90]}
  crossover: {range: [0, 1], levels: [0.4, 0.6, 0.8]}
  mutation: {range: [0.01, 1], log: true, levels: [0.06, 0.12, 0.24]}
  selection: {range: [0.05, 0.9], levels: [0.15, 0.25, 0.4]}
  tabu_length: {range: [1, 100], log: true, levels: [5, 10, 20]}
  candidates: {range: [2, 100], log: true, levels: [8, 15, 30]}
  tabu_steps: {range: [1, 200], log: true, levels: [5, 10, 20]}
