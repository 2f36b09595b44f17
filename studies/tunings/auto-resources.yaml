version: 1
name: auto-resources
description: Our own solver, on generated instances.
algorithm: auto
train: [{suite: renewable-resource, where: {jobs: [25, 30], machines: [4, 6], replicate: [1, 2]}}]
test: [{suite: renewable-resource, where: {jobs: [25, 30], machines: [4, 6], replicate: [3, 4]}}]
budget: {evaluations: 4e5}
runs: 300
test_seeds: 2
