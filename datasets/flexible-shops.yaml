version: 1
description: Flexible job shops with due dates
generator: flexible-shop
grid: {jobs: [10, 15, 20], machines: [6, 10], steps: [5, 10], flexibility: [2, 4], tightness: 1.5}
replicates: 3
