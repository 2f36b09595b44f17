version: 1
parameters:
  key: {choices: [fixed, dynamic]}
