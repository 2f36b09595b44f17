version: 1
description: Flexible job shops with work centres
credit: >-
  Behnke and Geiger 2012. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on GitHub, CC BY-SA
  4.0. 18 lower values are from a submitted paper, Albrecht et al. 2026; we have not checked their schedules.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: flexible-jobshop/instances/fjsp/BehnkeGeiger2012
  catalogue: catalogue/behnke.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks and Albrecht et al. 2026
  dated: December 2026
