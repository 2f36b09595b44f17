version: 1
description: A budget overrides `effort`, so that is not tuned.
parameters:
  warm_start: {choices: [true, false]}
