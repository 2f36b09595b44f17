version: 1
description: Flexible job shops
credit: >-
  Dauzère-Pérès and Paulli 1994. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub, CC
  BY-SA 4.0. Three lower values are quoted from Zhang et al. 2025; we have not checked their schedules.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: flexible-jobshop/instances/fjsp/DauzerePeresPaulli1994
  catalogue: catalogue/dauzere.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks and Zhang et al. 2025
  dated: December 2026
