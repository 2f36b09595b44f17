version: 1
name: quickstart
description: Our solver against the GATS paper's algorithm, a rival and a rule, in equal time.
instances:
  - suite: family-setups
    where: {jobs: [30, 50], machines: [4, 6, 8], family_size: 7, tau: 0.8, replicate: 1}
objective: total_tardiness
algorithms: [auto, gats, gasa, atcs]
seeds: 3
budget: {seconds: 0.2}
