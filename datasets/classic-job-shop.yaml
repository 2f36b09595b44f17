version: 1
description: The job shops ft, la, abz, orb, swv and yn
credit: >-
  Fisher and Thompson 1963; Lawrence 1984; Adams, Balas and Zawack 1988; Applegate and Cook 1991; Storer, Wu and
  Vaccari 1992; Yamada and Nakano 1992. Files and best-known values (August 2026) from ScheduleOpt/benchmarks on
  GitHub, CC BY-SA 4.0.
source:
  repository: ScheduleOpt/benchmarks
  commit: '79f0edc1a2e95ed0e3cc105e79a6d03910a6d091'
  folder: jobshop/instances/text
  catalogue: catalogue/classic-job-shop.csv
  objective: makespan
  values_from: ScheduleOpt/benchmarks
  dated: August 2026
