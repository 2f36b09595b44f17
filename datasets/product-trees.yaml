version: 1
description: Tree-shaped products, one or several
credit: Generated; the smallest have the sizes of the machine-weight paper's products B and C.
generator: product-trees
grid:
  - {operations: [19, 27], machines: 4, products: [1, 3]}
  - {operations: [100, 300], machines: 10, products: [1, 3]}
replicates: 10
