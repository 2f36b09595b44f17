version: 1
description: Job shops with no flexibility
credit: >-
  Hurink, Jurisch and Thole 1994. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub, CC
  BY-SA 4.0.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: flexible-jobshop/instances/fjsp/HurinkJurischThole1994/sdata
  catalogue: catalogue/hurink-sdata.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks
  dated: August 2026
