version: 1
name: tabu-hyper-lines
description: The paper's table 5, on the capacity of the lines.
instances:
  - suite: crews-and-lines
    where: {replicate: 1}
    sweep: {line_capacity: [1, 2, 3, 4]}
objective: balanced
algorithms: [tabu-hyper]
seeds: 10
