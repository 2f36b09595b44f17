version: 1
description: Unrelated machines with setups by job pair
credit: Generated with the distributions of Vallada and Ruiz 2011.
generator: pair-setups
grid: {jobs: [50, 100, 150, 200], machines: [10, 20], longest_setup: [9, 49, 124]}
replicates: 2
