version: 1
name: ga-tabu
description: The paper's 4 × 6 example, as reconstructed, at the published configuration.
instances:
  - {suite: paper-examples, where: {name: flexible-4x6-reconstructed}}
objective: {makespan: 0.5, total_tardiness: 0.3, max_load: 0.2}
algorithms:
  - ga-tabu
  - {name: ga-tabu, label: ga-without-tabu, params: {tabu_iterations: 0}}
  - {name: cp-sat, seeds: 1}
seeds: 20
