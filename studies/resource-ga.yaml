version: 1
name: resource-ga
description: The paper's table is the report's ratio to the lower bound.
instances: [{suite: exclusive-tools}]
algorithms:
  - {name: resource-ga, params: {generations: "max(20, jobs / 2)"}}  # 20 up to 30 jobs, and 50 at 100
  - auto
