version: 1
parameters:
  tabu_share: {range: [0, 1], levels: [0.1, 0.2, 0.4]}
  swap_jobs: {choices: [true, false]}
  swap_blocks: {choices: [true, false]}
  swap_machines: {choices: [true, false]}
  move_job: {choices: [true, false]}
  swap_jobs_across: {choices: [true, false]}
  swap_blocks_across: {choices: [true, false]}
  move_tail: {choices: [true, false]}
