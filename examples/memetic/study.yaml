name: memetic
instances: [{suite: flexible-shops, where: {flexibility: 4, steps: 5, replicate: 1}}]
algorithms: [memetic.py, ga, auto]
seeds: 2
budget: {seconds: 0.1}
