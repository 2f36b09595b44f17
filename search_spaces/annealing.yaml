version: 1
parameters:
  hot: {range: [0.01, 3], log: true}
  cold: {range: [0.0002, 0.1], log: true}
