version: 1
name: tabu-hyper
description: The paper's tables 2 and 3, against an exact solver and NSGA-II.
instances:
  - {suite: crews-and-lines, where: {replicate: 1}}
objective: balanced
algorithms:
  - tabu-hyper
  - nsga2
  - {name: cp-sat, seeds: 1, budget: {seconds: 10}}
  - {name: auto, seeds: 1, budget: {seconds: 10}}
seeds: 10
report: {baseline: [nsga2, cp-sat]}
