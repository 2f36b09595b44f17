version: 1
description: The last three act on objectives other than the makespan, and the rest on the makespan.
parameters:
  population: {range: [2, 30], log: true, levels: [3, 8, 30]}
  searches: {range: [4, 200], log: true, levels: [10, 25, 60]}
  spacing: {range: [0, 0.5], levels: [0.05, 0.15, 0.3]}
  blend: {range: [0.1, 0.6], levels: [0.25, 0.4, 0.5]}
  tenure: {range: [1, 30], log: true, levels: [2, 3, 8]}
  machine_tenure: {range: [2, 60], log: true, levels: [5, 10, 20]}
  thrift: {range: [0, 3], levels: [0, 0.5, 1.5]}
  hot: {range: [0.05, 5], log: true, levels: [0.2, 0.5, 1.2]}
  cold: {range: [0.002, 0.3], log: true, levels: [0.005, 0.02, 0.08]}
  order_thrift: {range: [0, 3], levels: [0, 0.3, 1]}
forbidden: cold > hot
