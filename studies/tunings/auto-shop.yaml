version: 1
name: auto-shop
description: Our own solver, on generated instances.
algorithm: auto
train: [{suite: flexible-shops, where: {jobs: [15, 20], steps: 10, replicate: 1}}]
test: [{suite: flexible-shops, where: {jobs: [15, 20], steps: 10, replicate: 2}}]
space: {only: [population, searches, spacing, blend, tenure, machine_tenure, thrift]}
budget: {evaluations: 1e5}
runs: 300
test_seeds: 2
