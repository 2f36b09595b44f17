version: 1
parameters:
  sources: {range: [2, 200], log: true, levels: [10, 30, 90]}
  limit: {range: [10, 10000], log: true, levels: [100, 1000, 10000]}
