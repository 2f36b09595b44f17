version: 1
description: Setups, a crew band and shared lines, like an ice-cream plant
credit: Generated at the sizes of the tabu-hyper paper, whose own data is not published.
generator: crews-and-lines
grid: {jobs: [20, 30, 40], machines: [4, 6, 8, 12]}
replicates: 3
