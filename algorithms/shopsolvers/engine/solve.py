"""One run: call an algorithm, then have the checker verify and score what it returns."""

import copy
import json
import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from shopsolvers.engine import clock
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import Run, current_run
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import UNBOUNDED, Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import FrontPoint, Point, Result, Slice, Status
from shopsolvers.model.schedule import Schedule, plain
from shopsolvers.model.verdict import Verdict

CLAIMED_BOUND = "claimed_bound"  # notes
CLAIMED_STATUS = "claimed_status"
CLAIM_TOLERANCE = 1e-6  # as a share, and as a number; solvers of mixed-integer models are no more exact
_CURVE_POINTS = 30


class RunError(Exception):
    """A run went wrong in a way that its message explains without a traceback."""


class _Terms(NamedTuple):
    """What a result is judged by. It is kept apart from the `Run`, which a user's algorithm may write into."""

    instance: Instance
    objective: Objective
    front: tuple[str, ...]
    start: Any
    bound: Fraction
    is_infeasible: bool = False


class Unchecked(NamedTuple):
    """A run whose algorithm has returned something, which the checker has not seen yet."""

    run: Run
    terms: _Terms
    returned: object
    is_trusted: bool  # whether its own bound and its proof of infeasibility count
    seconds: float
    cpu_seconds: float


def execute(
    algorithm: Algorithm,
    instance: Instance,
    objective: Objective,
    parameters: Mapping[str, Value],
    seed: int,
    budget: Budget,
    replay: Sequence[Slice] | None = None,
    start: Any = None,
) -> Result:
    """Run once. Whatever goes wrong in the algorithm becomes a failed result."""
    return result_of(call_algorithm(algorithm, instance, objective, parameters, seed, budget, replay, start))


def call_algorithm(
    algorithm: Algorithm,
    instance: Instance,
    objective: Objective,
    parameters: Mapping[str, Value],
    seed: int,
    budget: Budget,
    replay: Sequence[Slice] | None = None,
    start: Any = None,
) -> Unchecked | Result:
    """The first half of `execute`. It gives a result only if the algorithm fails."""
    terms = _Terms(instance, objective, algorithm.front_for(objective), start, instance.lower_bound(objective))
    if algorithm.foreign_code:
        run = Run(instance.private_copy(), replace(objective), seed, budget, replay, copy.deepcopy(start))
    else:
        run = Run(instance, objective, seed, budget, replay, start)
    run.front = terms.front
    outer = current_run.set(run)
    processor_began = clock.processor_now()
    try:
        given = run.given_to_built_in if algorithm.is_built_in else run.given
        returned = algorithm.function(given, run, **parameters)
        seconds = run.seconds
        cpu_seconds = clock.processor_now() - processor_began
        return Unchecked(run, terms, returned, not algorithm.foreign_code, seconds, cpu_seconds)
    except (Exception, SystemExit) as error:
        return _failure(error, run, run.seconds)
    finally:
        current_run.reset(outer)


def result_of(outcome: Unchecked | Result) -> Result:
    """The second half of `execute`: the checker's turn."""
    if isinstance(outcome, Result):
        return outcome
    run, terms, returned, is_trusted, seconds, cpu_seconds = outcome
    if is_trusted:
        terms = terms._replace(bound=run.bound, is_infeasible=run.proved_infeasible)
    outer = current_run.set(run)
    try:
        evaluations = run.work
        result = _judge(terms, returned, run.claimed_cost)
        notes = json.loads(json.dumps(run.notes, default=lambda value: np.asarray(value).tolist()))
    except (Exception, SystemExit) as error:
        return _failure(error, run, seconds)
    finally:
        current_run.reset(outer)

    notes |= _claims(run.claimed_bound, result.objective)
    trace = []
    if result.objective is not None:
        claimed = run.trace
        least = min((point.objective for point in claimed), default=math.inf)
        if least < result.objective and not math.isclose(least, result.objective):
            notes["discarded_curve"] = float(least)  # the algorithm's own cost is wrong, or it lost its best solution
            claimed = []
        trace = _curve(claimed, Point(evaluations, seconds, result.objective))
    effort: dict[str, Any] = {"evaluations": evaluations, "seconds": seconds, "cpu_seconds": cpu_seconds}
    return replace(result, trace=trace, slices=run.slices, notes=notes, **effort)


def _failure(error: BaseException, run: Run, seconds: float) -> Result:
    if isinstance(error, InputError) and error.file:
        return Result(Status.FAILED, seconds=seconds, error=str(error))
    if isinstance(error, RunError):
        printed = {name: note for name, note in run.notes.items() if name == "printed" and isinstance(note, dict)}
        return Result(Status.FAILED, seconds=seconds, error=str(error), notes=printed)
    return Result(Status.FAILED, seconds=seconds, error="".join(traceback.format_exception(error)))


def _claims(bound: float, value: float | None) -> dict[str, Any]:
    if bound == -math.inf:
        return {}
    if bound == math.inf:
        return {CLAIMED_STATUS: str(Status.INFEASIBLE)}
    if value is not None and math.isclose(bound, value, rel_tol=CLAIM_TOLERANCE, abs_tol=CLAIM_TOLERANCE):
        return {CLAIMED_BOUND: bound, CLAIMED_STATUS: str(Status.OPTIMAL)}
    return {CLAIMED_BOUND: bound}


def _judge(terms: _Terms, returned: object, claimed_cost: float | None) -> Result:
    instance = terms.instance
    bound = None if terms.bound == UNBOUNDED else plain(terms.bound)
    if returned is None:
        solutions = []
    elif terms.front and isinstance(returned, list):
        solutions = returned
    else:
        solutions = [returned]
    if isinstance(returned, list) and not returned and instance.definition.schedules:
        solutions = []
    if terms.start:
        solutions = [*solutions, terms.start]
    if not solutions:
        if claimed_cost is not None:
            return Result(Status.UNVERIFIED, objective=claimed_cost)
        return Result(Status.INFEASIBLE if terms.is_infeasible else Status.NOT_FOUND, bound=bound)

    checked = [_checked(instance, each) for each in solutions]
    verdict, schedule = min(checked, key=lambda pair: terms.objective.value(pair[0].exact))
    value = terms.objective.value(verdict.exact)
    meets_bound = value == terms.bound
    if instance.rounding and math.isclose(value, terms.bound, rel_tol=instance.rounding):
        meets_bound = True
        bound = plain(value)
    if value < terms.bound and not meets_bound:
        raise RunError(f"the schedule scores {plain(value)}, under the lower bound {bound}")

    metrics = verdict.metrics
    front = _front(checked, terms.front)
    if front:
        metrics |= _hypervolume(instance, front, terms.front) | {"front_size": len(front)}
    status = Status.OPTIMAL if meets_bound else Status.FEASIBLE
    return Result(status, plain(value), metrics, bound, schedule=schedule, front=front)


def _checked(instance: Instance, returned: object) -> tuple[Verdict, Any]:
    try:
        solution = instance.solution_from(returned)
    except InputError as error:
        raise RunError(f"the algorithm's result cannot be used: {error}") from None
    verdict = instance.check(solution)
    if not verdict.feasible:
        raise RunError("the checker rejected the schedule: " + "; ".join(verdict.violations[:5]))
    return verdict, solution


def _front(checked: list[tuple[Verdict, Schedule]], metrics: tuple[str, ...]) -> list[FrontPoint]:
    """The points that no other dominates, by the checker's values."""
    if not metrics:
        return []
    points = {tuple(verdict.exact[metric] for metric in metrics): schedule for verdict, schedule in checked}

    def dominated(point: tuple[Fraction, ...]) -> bool:
        return any(other != point and all(map(Fraction.__le__, other, point)) for other in points)

    kept = sorted(point for point in points if not dominated(point))
    return [FrontPoint(dict(zip(metrics, map(plain, point), strict=True)), points[point]) for point in kept]


def _hypervolume(instance: Instance, front: list[FrontPoint], metrics: tuple[str, ...]) -> dict[str, float]:
    """The share of the box from the origin to the instance's reference point that the front dominates."""
    worst = [instance.worst_case(metric) for metric in metrics]
    if None in worst:  # the report then takes one from all the fronts
        return {}
    import moocore

    reference = np.array(worst, dtype=float)
    points = np.array([list(point.metrics.values()) for point in front]) / reference
    return {"hypervolume": float(moocore.hypervolume(points, ref=np.ones(len(metrics))))}


def _curve(claimed: list[Point], last: Point) -> list[Point]:
    """The solver's own trace, thinned, and ending on the checked value."""
    points = [point for point in claimed if point.evaluations < last.evaluations]
    if len(points) >= _CURVE_POINTS:
        points = [points[index] for index in np.linspace(0, len(points) - 1, _CURVE_POINTS - 1).astype(int)]
    return [*points, last]
