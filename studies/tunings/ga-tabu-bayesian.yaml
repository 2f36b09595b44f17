version: 1
name: ga-tabu-bayesian
algorithm: ga-tabu
train: [{suite: flexible-shops, where: {steps: 5, replicate: 1}}]
test: [{suite: flexible-shops, where: {steps: 5, replicate: 2}}]
objective: {makespan: 0.5, total_tardiness: 0.3, max_load: 0.2}
budget: {evaluations: 30000}
runs: 1000
