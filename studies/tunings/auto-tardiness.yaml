version: 1
name: auto-tardiness
description: Our own solver, on generated instances.
algorithm: auto
train: [{suite: family-setups, where: {jobs: [70, 90], family_size: 7, tau: 0.8, replicate: 1}}]
test: [{suite: family-setups, where: {jobs: [70, 90], family_size: 7, tau: 0.8, replicate: 2}}]
objective: total_tardiness
space: {only: [block_hot, block_cold]}
budget: {evaluations: 1e6}
runs: 200
test_seeds: 2
