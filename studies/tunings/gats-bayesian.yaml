version: 1
name: gats-bayesian
algorithm: {name: gats, params: {groups: lateness}}  # as in the paper
train: [{suite: family-setups, where: {family_size: 7, tau: 0.8, replicate: 1}}]
test: [{suite: family-setups, where: {family_size: 7, tau: 0.8, replicate: 2}}]
objective: total_tardiness
budget: {evaluations: 170000}
runs: 1000
