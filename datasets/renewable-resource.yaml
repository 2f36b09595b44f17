version: 1
description: Unrelated machines with one renewable resource
generator: renewable-resource
grid: {jobs: [16, 20, 25, 30], machines: [2, 4, 6]}
replicates: 4
