version: 1
description: Unrelated machines with setups, 6 to 12 jobs
credit: >-
  Vallada and Ruiz 2011. Files from cesargusto/upmsp on GitHub; the bounds are optima by exact dynamic programming.
source:
  repository: cesargusto/upmsp
  commit: '89ea9796d7dc710fd2530172a32b53aa6ebdcb26'
  folder: instancias/small
  catalogue: catalogue/vallada-ruiz-small.csv
  names: 'I_(?P<jobs>\d+)_(?P<machines>\d+)_S_1-(?P<longest_setup>\d+)_(?P<replicate>\d+)'
  objective: makespan
  values_from: optima by dynamic programming
  dated: December 2026
