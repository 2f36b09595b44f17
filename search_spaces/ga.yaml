version: 1
parameters:
  population: {range: [10, 400], log: true}
  crossover: {range: [0.1, 1]}
  mutation: {range: [0.05, 1]}
  tabu_steps: {type: ordinal, choices: [0, 2, 10, 50]}
  tabu_length: {range: [1, 50], log: true, when: tabu_steps > 0}
  candidates: {range: [5, 500], log: true, when: tabu_steps > 0}
