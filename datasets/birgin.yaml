version: 1
description: Flexible shops with precedence graphs
credit: >-
  Birgin et al. 2014. Files from ScheduleOpt/benchmarks on GitHub, CC BY-SA 4.0.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: flexible-jobshop/instances/fajsp/BFFMOR2014
  catalogue: catalogue/birgin.csv
  objective: makespan
