version: 1
name: machine-weight
description: Product A, and generated trees in place of the paper's products B and C.
instances:
  - {suite: paper-examples, where: {name: product-a}}
  - {suite: product-trees, where: {operations: [19, 27]}}
algorithms:
  - machine-weight
  - critical-path
  - {name: key-machine, label: key-machine-fixed}
  - {name: key-machine, label: key-machine-dynamic, params: {key: dynamic}}
  - {name: cp-sat, params: {effort: 5}}
report: {baseline: [critical-path, key-machine-fixed, key-machine-dynamic]}
