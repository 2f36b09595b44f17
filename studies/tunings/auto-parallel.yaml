version: 1
name: auto-parallel
description: Our own solver, on generated instances.
algorithm: auto
train: [{suite: pair-setups, where: {jobs: [100, 200], replicate: 1}}]
test: [{suite: pair-setups, where: {jobs: [100, 200], replicate: 2}}]
space: {only: [hot, cold, penalty, reach]}
budget: {evaluations: 1e7}
runs: 300
test_seeds: 2
