"""One run or one check, with no Ray, no ledger and no MLflow."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shopbench.execution.built_in import run_built_in
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.programs import Program
from shopbench.plugins.stored_forms import read_solution, require_chart
from shopbench.study.algorithms import Solver, load_solver
from shopbench.study.lookup import FILES, read_instance
from shopbench.study.schema import LARGEST_SEED, AlgorithmSchema
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import Budget, current_run
from shopsolvers.engine.solve import execute
from shopsolvers.io.documents import validated
from shopsolvers.io.yaml_files import parse_yaml
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.problem import Problem
from shopsolvers.model.result import Result
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _instance_of(given: Any, problem: Problem | str | Path | None) -> Instance:
    if (run := current_run.get()) and given is run.given:  # an algorithm may have got less than the whole
        return run.instance
    if isinstance(given, Instance) and problem is not None:
        raise InputError("`problem` goes with a path; give it to `read_instance` instead")
    return given if isinstance(given, Instance) else read_instance(given, problem=problem)


def _solution_of(instance: Instance, given: Any) -> Any:
    return read_solution(instance, given) if isinstance(given, str | Path) else instance.solution_from(given)


def _start_for(algorithm: Algorithm, instance: Instance, given: Any) -> Schedule:
    if not (algorithm.takes_start or algorithm.foreign_code) or not instance.machines:
        raise InputError(f"{algorithm.name} takes no start here; `auto` does, on our problems and their extensions")
    if not (verdict := instance.check(start := _solution_of(instance, given))).feasible:
        raise InputError(f"the starting schedule is infeasible: {verdict.violations[0]}")
    return start


def _solver_of(algorithm: Algorithm | str) -> Solver:
    if isinstance(algorithm, Algorithm):
        is_ours = algorithm.function.__module__.startswith("shopsolvers.")
        return Solver(algorithm.name, (algorithm if is_ours else replace(algorithm, foreign_code="unsaved"),))
    entry = parse_yaml(text) if (text := str(algorithm)).startswith("{") else text
    return load_solver(validated(AlgorithmSchema, entry), Path())


def solve(
    instance: Instance | str | Path,
    algorithm: Algorithm | str = "auto",
    *,
    objective: str | Mapping[str, float] = "makespan",
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    params: Mapping[str, Value] | None = None,
    start: Schedule | str | Path | None = None,
    problem: Problem | str | Path | None = None,
) -> Result:
    """Run one algorithm once. `algorithm` is a name, a .py file, a tuned .yaml file, or a declared function."""
    instance, solver = _instance_of(instance, problem), _solver_of(algorithm)
    if not 0 <= seed <= LARGEST_SEED or seed != int(seed):
        raise InputError(f"the seed is {quoted(seed)}; it must be a whole number from 0 to {LARGEST_SEED}")
    goal, version = Objective.parse(objective), solver.version(instance.problem)
    budget = Budget(seconds, None if evaluations is None else int(evaluations))
    version.require_support(instance, goal)
    configuration = solver.configuration(instance.problem, instance.size, {**solver.given, **(params or {})})
    first = None if start is None else _start_for(version, instance, start)
    if isinstance(solver.user_code, Program):
        if first:
            raise InputError("an outside program takes no start")
        file = FILES.get(instance)
        version = solver.user_code.algorithm(Bundle.of(file.parent, [file.name]) if file else None)
    # In this process, where a debugger can reach it.
    arguments = instance, goal, configuration, int(seed), budget, None, first
    is_named = not isinstance(algorithm, Algorithm) and solver.user_code is None
    result = run_built_in(solver.name, *arguments) if is_named else execute(version, *arguments)
    if run := current_run.get():
        run.checks += result.evaluations
    return result


def check(instance: Instance | str | Path, schedule: Any, *, problem: Problem | str | Path | None = None) -> Verdict:
    """Verify a schedule, or its file. The verdict has every broken constraint, or the metrics."""
    instance = _instance_of(instance, problem)
    if run := current_run.get():
        run.checks += 1
    return instance.check(_solution_of(instance, schedule))


def gantt(instance: Instance | str | Path, schedule: Schedule | str | Path, title: str = "") -> "Figure":
    """A schedule as a Matplotlib figure."""
    from shopbench.reporting.figures.gantt import gantt
    from shopbench.reporting.figures.style import styled

    instance = _instance_of(instance, None)
    require_chart(instance)
    if not (verdict := instance.check(drawn := _solution_of(instance, schedule))).feasible:
        raise InputError(f"the schedule is infeasible: {verdict.violations[0]}")
    with styled():
        return gantt(instance, drawn, title)
