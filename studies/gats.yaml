version: 1
name: gats
description: Tables 3 and 4 of Song et al. 2020. The rivals stop at about the evaluations that gats takes.
instances: [{suite: family-setups-cut}]
objective: total_tardiness
algorithms:
  - {name: gats, params: {groups: lateness}}
  - {name: bee-colony, params: {groups: lateness}}
  - {name: gasa, params: {groups: lateness}}
seeds: 20
report: {baseline: [bee-colony, gasa]}
