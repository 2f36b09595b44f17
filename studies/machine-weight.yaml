version: 1
name: machine-weight
description: Product A, and generated trees in place of the paper's products B and C.
instances:
  - {suite: paper-examples, where: {name: product-a}}
  - {suite: product-trees, where: {operations: [19, 27]}}
algorithms:
  - machine-weight
  # The rivals as the paper describes them, and with the paper's own gap filling.
  - {name: key-machine, label: fixed, params: {gaps: independent}}
  - {name: key-machine, label: dynamic, params: {key: dynamic, gaps: independent}}
  - {name: key-machine, label: fixed-filled}
  - {name: key-machine, label: dynamic-filled, params: {key: dynamic}}
  - critical-path  # our addition
  - {name: cp-sat, params: {effort: 5}}
report: {baseline: [fixed, dynamic, fixed-filled, dynamic-filled]}
