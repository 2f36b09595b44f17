version: 1
parameters:
  hot: {range: [0.03, 2], log: true, levels: [0.1, 0.3, 0.8]}
  cold: {range: [0.002, 0.2], log: true, levels: [0.004, 0.01, 0.03]}
  cycle: {range: [0.2, 50], log: true, levels: [0.7, 2, 6]}
  thrift: {range: [0.01, 3], log: true, levels: [0.015, 0.05, 0.3]}
  smoothing: {range: [0.01, 3], log: true, levels: [0.015, 0.05, 0.3]}
  overflow: {range: [0.02, 10], log: true, levels: [0.4, 1.5, 5]}
forbidden: cold > hot
