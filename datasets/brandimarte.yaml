version: 1
description: Flexible job shops
credit: >-
  Brandimarte 1993. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub, CC BY-SA 4.0.
  mk13 has since been reported closed, at a value that we do not have.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: flexible-jobshop/instances/fjsp/Brandimarte1993
  catalogue: catalogue/brandimarte.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks
  dated: August 2026
