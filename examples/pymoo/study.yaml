name: pymoo
instances: [{suite: flow-shops, where: {jobs: 20, machines: 5, replicate: 1}}]
objective: {makespan: 1, total_flow_time: 0.1}
algorithms: [sms_emoa.py, nsga2, moead]
seeds: 3
budget: {evaluations: 2020}  # not seconds: Python against compiled code would be unfair
