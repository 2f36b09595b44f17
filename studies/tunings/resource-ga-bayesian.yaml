version: 1
name: resource-ga-bayesian
algorithm: resource-ga
train: [{suite: exclusive-tools, where: {jobs: [15, 20, 30], replicate: [1, 2]}}]
test: [{suite: exclusive-tools, where: {jobs: [15, 20, 30], replicate: [3, 4, 5]}}]
budget: {evaluations: 20000}
runs: 1000
