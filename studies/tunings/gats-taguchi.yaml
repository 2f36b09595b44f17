version: 1
name: gats-taguchi
description: >-
  The seven-factor experiment of Song et al. 2020, with our levels around its published configuration, which is the default.
  Under one budget the generations follow from the other factors, so the steps of the tabu mutation take their place.
algorithm: {name: gats, params: {groups: lateness}}  # as in the paper
method: taguchi
train: [{suite: family-setups, where: {family_size: 7, tau: 0.8, replicate: 1}}]
test: [{suite: family-setups, where: {family_size: 7, tau: 0.8, replicate: 2}}]
objective: total_tardiness
budget: {evaluations: 170000}  # about what the published configuration takes
runs: 1100
