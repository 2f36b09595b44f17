version: 1
description: One machine with setups, for weighted tardiness
credit: >-
  Cicirello 2003. Files from cicirello/scheduling-benchmarks on GitHub, MIT. The bounds are the optima of Tanaka and
  Araki 2013, as listed in fontanf/parallelschedulingsolver.
source:
  repository: cicirello/scheduling-benchmarks
  commit: 'e7b6158e4689d80535ae438bf7b8a38d93c07f58'
  folder: wtsds
  catalogue: catalogue/cicirello.csv
  objective: weighted_tardiness
  values_from: Tanaka and Araki 2013
  dated: December 2026
