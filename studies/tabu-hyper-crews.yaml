version: 1
name: tabu-hyper-crews
description: The paper's table 4, on the crew swing.
instances:
  - suite: crews-and-lines
    where: {replicate: 1}
    sweep: {crew_swing: [10, 20, 30]}
objective: balanced
algorithms: [tabu-hyper]
seeds: 10
