"""One run or one check in this process, with no Ray, no ledger and no MLflow. A debugger can reach it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from shopbench.execution.isolation import Arguments, run_isolated
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.imported import Imported
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.stored_forms import read_solution
from shopbench.study.algorithms import Solver, load_solver
from shopbench.study.lookup import FILES, named_instance
from shopbench.study.schema import LARGEST_SEED, AlgorithmSchema
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import current_run
from shopsolvers.io.documents import validated
from shopsolvers.io.yaml_files import parse_yaml
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.problem import Problem
from shopsolvers.model.result import Result
from shopsolvers.model.schedule import Schedule


def instance_of(given: Any, problem: Problem | str | Path | None = None) -> Instance:
    """From an instance, from a path, or from what the running algorithm was given as its instance."""
    run = current_run.get()
    if run and given is run.given:
        return run.instance
    if not isinstance(given, Instance):
        _, instance = named_instance(given, problem=problem)
        return instance
    if problem is not None:
        raise InputError("`problem` goes with a path; give it to `read_instance` instead")
    return given


def solution_of(instance: Instance, given: Any) -> Any:
    if isinstance(given, str | Path):
        return read_solution(instance, given)
    return instance.solution_from(given)


def count_evaluations(count: int) -> None:
    """What a running algorithm scores through `solve` or `check` is part of its own work."""
    run = current_run.get()
    if run:
        run.checks += count


def _start_for(algorithm: Algorithm, instance: Instance, given: Any) -> Schedule:
    if not (algorithm.takes_start or algorithm.foreign_code) or not instance.machines:
        raise InputError(f"{algorithm.name} takes no start here; `auto` does, on our problems and their extensions")
    start = solution_of(instance, given)
    verdict = instance.check(start)
    if not verdict.feasible:
        raise InputError(f"the starting schedule is infeasible: {verdict.violations[0]}")
    return start


def _solver_of(algorithm: Algorithm | str) -> Solver:
    if isinstance(algorithm, Algorithm):
        if not algorithm.is_built_in:
            algorithm = replace(algorithm, foreign_code="unsaved")
        return Solver(algorithm.name, (algorithm,))

    text = str(algorithm)
    entry = parse_yaml(text) if text.startswith("{") else text
    return load_solver(validated(AlgorithmSchema, entry), Path())


def _program_on(instance: Instance, program: Program) -> Algorithm:
    file = FILES.get(instance)
    if file is None:
        return program.algorithm()
    return program.algorithm(Bundle.of(file.parent, [file.name]))


def _private_codes(solver: Solver, instance: Instance) -> list[Imported]:
    """The caller's own modules are the caller's to look after, and so is everything in a run within a run."""
    if current_run.get():
        return []
    codes = (solver.user_code, getattr(instance, "code", None))
    return [code.imported() for code in codes if isinstance(code, Plugin) and not code.module]


def solve_once(
    instance: Instance,
    algorithm: Algorithm | str,
    objective: Objective,
    budget: Budget,
    seed: int,
    params: Mapping[str, Value],
    start: Any,
) -> Result:
    solver = _solver_of(algorithm)
    if not 0 <= seed <= LARGEST_SEED or seed != int(seed):
        raise InputError(f"the seed is {quoted(seed)}; it must be a whole number from 0 to {LARGEST_SEED}")

    chosen = solver.for_problem(instance.problem)
    chosen.require_support(instance, objective)
    given = {**solver.given, **solver.with_stored_names(params)}
    configuration = solver.configuration(instance.problem, instance.size, given)
    if start is not None:
        start = _start_for(chosen, instance, start)
    if isinstance(solver.user_code, Program):
        if start:
            raise InputError("an outside program takes no start")
        chosen = _program_on(instance, solver.user_code)

    source: Plugin | Algorithm | None = None
    if isinstance(solver.user_code, Plugin):
        source = solver.user_code
    elif isinstance(algorithm, Algorithm) or solver.user_code:
        source = chosen
    codes = _private_codes(solver, instance)
    for code in codes:
        code.keep_variables()
    arguments = Arguments(objective, configuration, int(seed), budget, start=start)
    result = run_isolated(source, solver.name, instance, arguments, lambda: codes)
    count_evaluations(result.evaluations)
    return result
