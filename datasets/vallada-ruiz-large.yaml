version: 1
description: Unrelated machines with setups, 50 to 250 jobs
credit: >-
  Vallada and Ruiz 2011. Files from Baumgratz/math-heuristic_to_upmsp on GitHub, which lacks the 60 largest; the
  upper values are the best of the schedules published there, each evaluated again.
source:
  repository: Baumgratz/math-heuristic_to_upmsp
  commit: '19f16181afee34cc2692e0937ddb2bdc89802b8c'
  folder: instances
  catalogue: catalogue/vallada-ruiz-large.csv
  names: 'I_(?P<jobs>\d+)_(?P<machines>\d+)_S_1-(?P<longest_setup>\d+)_(?P<replicate>\d+)'
  objective: makespan
  values_from: Baumgratz/math-heuristic_to_upmsp
  dated: December 2026
