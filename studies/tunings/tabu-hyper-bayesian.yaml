version: 1
name: tabu-hyper-bayesian
algorithm: tabu-hyper
train: [{suite: crews-and-lines, where: {replicate: 2}}]
test: [{suite: crews-and-lines, where: {replicate: 3}}]
objective: balanced
budget: {evaluations: 20000}
runs: 600
