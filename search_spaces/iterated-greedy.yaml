version: 1
parameters:
  destruction: {range: [2, 12], levels: [2, 4, 8]}
  temperature: {range: [0, 2], levels: [0, 0.4, 1]}
