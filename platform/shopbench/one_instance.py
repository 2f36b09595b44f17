"""One run or one check, with no Ray, no ledger and no MLflow."""

from collections.abc import Mapping
from pathlib import Path

from shopbench.inputs.models import LARGEST_SEED, AlgorithmEntry
from shopbench.inputs.solvers import Solver, load_solver
from shopbench.running.runner import RunInput, Runner, Task
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import Budget
from shopsolvers.engine.solve import execute
from shopsolvers.files.documents import validated
from shopsolvers.files.schedules import read_schedule
from shopsolvers.instance_files import read_instance
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Result
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict

_runner = Runner()


def solve(
    instance: Instance | str | Path,
    algorithm: Algorithm | str = "auto",
    *,
    objective: str | Mapping[str, float] = "makespan",
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    params: Mapping[str, Value] | None = None,
) -> Result:
    """Run one algorithm once. `algorithm` is a name, a .py file, a tuned .yaml file, or a declared function."""
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    if isinstance(algorithm, Algorithm):
        solver = Solver(algorithm.name, (algorithm,))
    else:
        solver = load_solver(validated(AlgorithmEntry, str(algorithm)), Path())
    if not 0 <= seed <= LARGEST_SEED or seed != int(seed):
        raise InputError(f"the seed is {quoted(seed)}; it must be a whole number from 0 to {LARGEST_SEED}")
    goal, version = Objective.parse(objective), solver.version(instance.problem)
    budget = Budget(seconds, None if evaluations is None else int(evaluations))
    version.require_support(instance, goal)
    setting = solver.setting(instance.problem, instance.size, {**solver.given, **(params or {})})
    if isinstance(algorithm, Algorithm) or solver.recipe:  # in this process, where a debugger can reach it
        return execute(version, instance, goal, setting, int(seed), budget)
    return _runner.run(Task(solver.name, goal, setting, budget), None, RunInput(instance), int(seed))


def check(instance: Instance | str | Path, schedule: Schedule | str | Path) -> Verdict:
    """Verify a schedule. The verdict has every broken constraint, or the metrics."""
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    return instance.check(schedule if isinstance(schedule, Schedule) else read_schedule(instance, schedule))
