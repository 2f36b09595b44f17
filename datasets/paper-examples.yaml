version: 1
description: The 4 × 6 flexible shop (a reconstruction) and product A
credit: Rebuilt from the tables of the ga-tabu and machine-weight papers.
files:
  flexible-4x6-reconstructed: examples/flexible-4x6.json
  product-a: examples/product-a.json
