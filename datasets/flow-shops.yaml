version: 1
description: Permutation flow shops with due dates
generator: flow-shop
grid: {jobs: [20, 50, 100], machines: [5, 10, 20], tau: [0.2, 0.6], due_range: [0.2, 1.0]}
replicates: 3
