version: 1
description: Unrelated machines with one renewable resource
credit: >-
  Fanjul-Peyro, Perea and Ruiz 2017. Files from
  regor-unimore/Identical-Parallel-Machine-Scheduling-Renewable-Resource on GitHub; bounds as listed in
  cesargusto/upmr. Some upper values can be beaten.
source:
  repository: regor-unimore/Identical-Parallel-Machine-Scheduling-Renewable-Resource
  commit: '8d8fa2df7936645fc5d4d2200c09c06a7adf8f66'
  folder: First set of Instances
  catalogue: catalogue/upmr.csv
  names: '(?P<jobs>\d+)x(?P<machines>\d+)_(?P<replicate>\d+)_(?P<times>.+?)_+R_(?P<demands>[a-z]+)_'
  objective: makespan
  values_from: cesargusto/upmr
  dated: December 2026
