version: 1
description: Job shops, 15 to 100 jobs
credit: >-
  Taillard 1993. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub, CC BY-SA 4.0.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: jobshop/instances/text/Taillard1993
  catalogue: catalogue/taillard-job-shop.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks
  dated: August 2026
