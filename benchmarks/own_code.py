"""What a worker adds to a run of user code, beside the same code called with nothing around it."""

import contextlib
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import shopbench
from common import main, show
from shopbench.execution.runner import Runner, Task
from shopbench.study.study import load_study

PLUG_IN = """
import random, time, shopbench

TABLE = list(range(200))
CALLS = []

@shopbench.algorithm("brief", problem="parallel")
def brief(instance, run):
    {habit}
    until = time.perf_counter() + 0.001
    while time.perf_counter() < until:
        pass
    jobs = random.Random(run.seed).sample(range(instance.jobs), instance.jobs)
    return instance.schedule(jobs[machine :: instance.machines] for machine in range(instance.machines))
"""
INSTANCE = "family-setups-30-4-7-0.8-0.4-1"
PROGRAMS = {"sh": ["sh", "-c", "echo 1"], "Python with NumPy": [sys.executable, "-c", "import numpy; print(1)"]}


def milliseconds(call: Callable[[int], object], count: int) -> float:
    """The median of the means of nine rounds."""
    call(0)
    rounds = []
    for _ in range(9):
        began = time.perf_counter()
        for seed in range(count):
            call(seed)
        rounds.append(1000 * (time.perf_counter() - began) / count)
    return statistics.median(rounds)


def in_a_worker(entry: object, count: int) -> float:
    instances = [{"suite": "family-setups", "where": {"name": INSTANCE}}]
    study, _, _ = load_study({"name": "brief", "instances": instances, "algorithms": [entry]})
    spec = study.spec(study.instances[0], study.algorithm_entries[0])
    what = (spec.solver.name, spec.objective, spec.configuration, spec.budget)
    task = Task("", [], *what, spec.instance.load(), spec.solver.user_code)
    with contextlib.closing(Runner()) as runner:
        assert runner.run(task, 1).objective is not None
        return milliseconds(partial(runner.run, task), count)


def overhead() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "brief.py")
        for name, habit in {"A plug-in of 1 ms": "pass", "The same, changing a variable": "CALLS.append(1)"}.items():
            file.write_text(PLUG_IN.format(habit=habit))
            names: dict = {}
            exec(file.read_text(), names)
            instance = shopbench.read_instance(f"family-setups/{INSTANCE}")
            direct = milliseconds(lambda seed: names["brief"](instance, SimpleNamespace(seed=seed)), 200)  # noqa: B023
            rows.append([name, f"{in_a_worker(str(file), 200):.2f}", f"{direct:.2f}"])
    for name, command in PROGRAMS.items():
        direct = milliseconds(lambda _: subprocess.run(command, capture_output=True), 5)  # noqa: B023
        ours = in_a_worker({"name": "program", "command": command}, 5)
        rows.append([f"A program: {name}", f"{ours:.2f}", f"{direct:.2f}"])
    show(["Run", "ms in a worker", "Called directly"], rows)


@shopbench.algorithm("with-evaluator", problem="parallel")
def with_evaluator(instance, run):
    draw = random.Random(run.seed)
    order, machines = run.evaluator.random(np.random.default_rng(run.seed))
    for _ in run.evaluations():
        one, other = draw.sample(range(instance.jobs), 2)
        order[one], order[other] = order[other], order[one]
        run.evaluator.cost(order, machines)


@shopbench.algorithm("plain-python", problem="parallel")
def plain_python(instance, run):
    draw = random.Random(run.seed)
    order, machines = (each.tolist() for each in run.evaluator.random(np.random.default_rng(run.seed)))
    times, setups, family = instance.times.tolist(), instance.setups.tolist(), instance.family.tolist()
    for _ in run.evaluations():
        one, other = draw.sample(range(instance.jobs), 2)
        order[one], order[other] = order[other], order[one]
        free, last = [0] * instance.machines, [0] * instance.machines
        for job in order:
            machine = machines[job]
            free[machine] += setups[machine][last[machine]][family[job]] + times[job][machine]
            last[machine] = family[job]
        run.record(max(free) + 10**6)  # above any bound, so that the run goes on


def loops() -> None:
    """Swap two jobs and score the schedule, for one second."""
    rows = []
    for name in (INSTANCE, "family-setups-90-4-7-0.8-0.4-1"):
        instance = shopbench.read_instance(f"family-setups/{name}")
        algorithms = ("annealing", with_evaluator, plain_python)
        counts = [
            shopbench.solve(instance, each, objective="total_tardiness", seconds=1).evaluations for each in algorithms
        ]
        rows.append([instance.jobs, *(f"{count:,}" for count in counts)])
    show(["Jobs", "`annealing`", "A Python loop with the evaluator", "Plain Python"], rows)


if __name__ == "__main__":
    main(overhead, loops)
