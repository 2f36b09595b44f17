version: 1
description: Permutation flow shops, 10 to 60 jobs
credit: >-
  Vallada, Ruiz and Framinan 2015. Files from librallu/dogs-pfsp on GitHub, MIT. Each best-known value is the lower of
  the set's own, as jangmys/pbb lists it at bb1b8b9, and that of fontanf/shopschedulingsolver at a738058.
source:
  repository: librallu/dogs-pfsp
  commit: '7bf5d386c0de2b95dbfc70d5e6407cdc0f54c2b2'
  folder: insts/Small
  catalogue: catalogue/vrf-small.csv
  format: flow-shop
  names: 'VFR(?P<jobs>\d+)_(?P<machines>\d+)_(?P<replicate>\d+)_Gap'
  objective: makespan
  values_from: Vallada, Ruiz and Framinan 2015 and fontanf/shopschedulingsolver
  dated: December 2026
