version: 1
name: my-study                      # results go to results/my-study
instances:
  - suite: family-setups            # `shopbench datasets` lists the suites
    where: {jobs: 30, machines: 4, tau: 0.8, replicate: [1, 2]}
  # - files: data/*.txt             # your own, relative to this file
  #   bounds: data/bounds.csv       # optional: instance,lower,upper
objective: total_tardiness          # or weights: {makespan: 0.5, total_tardiness: 0.5}
algorithms:                         # `shopbench algorithms` lists them
  - auto
  - gats
  - {name: gats, label: gats-100, params: {population: 100}}
  # - mine.py                       # your own
seeds: 3
budget: {seconds: 0.1}              # or {evaluations: 1e5}, or {seconds: jobs * machines * 0.001}
