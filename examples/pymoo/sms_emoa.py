"""pymoo's SMS-EMOA as a plug-in for flow shops. It needs `pip install pymoo`, on every node."""

from typing import Annotated

from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling

import shopbench

FRONT = ["makespan", "total_flow_time"]


@shopbench.algorithm("sms-emoa", problem="flow", front=FRONT)
def sms_emoa(instance, run, *, population: Annotated[int, shopbench.Range(10, 200)] = 50):
    """pymoo breeds and selects, and Shopbench's evaluator scores a whole generation at once."""
    evaluator = run.evaluator
    columns = [evaluator.names.index(metric) for metric in FRONT]
    search = SMSEMOA(
        pop_size=population,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
    )
    orders = Problem(n_var=instance.jobs, n_obj=len(FRONT), xl=0, xu=instance.jobs - 1, vtype=int)
    search.setup(orders, termination=NoTermination(), seed=run.seed)

    for _ in run.evaluations():
        children = search.ask()
        if children is None:  # a tiny instance has no order left to try
            break
        children = children[: min(len(children), run.evaluations_left)]
        children.set("F", evaluator.metrics(children.get("X"))[:, columns])
        search.tell(infills=children)
    return [evaluator.solution(order) for order in search.opt.get("X")]
