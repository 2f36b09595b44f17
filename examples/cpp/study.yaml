name: cpp
problem: flow_shop.py
instances: [instances/test-*.txt]
algorithms:
  - &annealer
    name: annealer
    command: [./run.sh, "{instance}", "{output}", "{seed}", "{evaluations}", "{temperature}", "{move}"]
    params: {temperature: 100.0, move: swap}
  - {<<: *annealer, label: tuned}
seeds: 3
budget: {evaluations: 2000}
tune:
  train: [instances/train-*.txt]
  runs: 100
  test_seeds: 2
  spaces:
    tuned:
      parameters:
        temperature: {range: [0.1, 100], log: true}
        move: {choices: [swap, insert]}
