version: 1
description: The first four act on the makespan, and the last two on other objectives.
parameters:
  hot: {range: [0.05, 2], log: true, levels: [0.15, 0.3, 0.6]}
  cold: {range: [0.01, 0.3], log: true, levels: [0.03, 0.06, 0.12]}
  penalty: {range: [0.3, 20], log: true, levels: [1, 2.5, 6]}
  reach: {range: [0.2, 5], log: true, levels: [0.5, 1, 2]}
  block_hot: {range: [0.05, 5], log: true, levels: [0.2, 0.5, 1.2]}
  block_cold: {range: [0.001, 0.2], log: true, levels: [0.003, 0.01, 0.03]}
forbidden: [cold > hot, block_cold > block_hot]
