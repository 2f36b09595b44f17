version: 1
description: Its one parameter changes what it shows, not its schedule.
parameters:
  show_weights: false
