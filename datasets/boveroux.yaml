version: 1
description: Job shops from a plant, with uneven and returning routes
credit: >-
  Boveroux, Ernst and Louveaux 2025. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub,
  CC BY-SA 4.0.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: jobshop/instances/text/BoverouxErnstLouveaux2025
  catalogue: catalogue/boveroux.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks
  dated: August 2026
