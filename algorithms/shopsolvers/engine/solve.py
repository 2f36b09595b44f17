"""One run: call an algorithm, then have the checker verify and score what it returns."""

import json
import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import Budget, Run
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import FrontPoint, Point, Result, Slice, Status
from shopsolvers.model.schedule import Schedule, plain
from shopsolvers.model.verdict import Verdict

_CURVE_POINTS = 30


class RunError(Exception):
    """A run went wrong in a way that its message explains without a traceback."""


def execute(
    algorithm: Algorithm,
    instance: Instance,
    objective: Objective,
    parameters: Mapping[str, Value],
    seed: int,
    budget: Budget,
    replay: Sequence[Slice] | None = None,
) -> Result:
    """Run once. Whatever goes wrong in the algorithm becomes a failed result."""
    run = Run(instance, objective, seed, budget, replay)
    try:
        returned = algorithm.function(instance, run, **parameters)
        seconds = run.seconds
        result = _judge(algorithm, instance, run, returned)
        notes = json.loads(json.dumps(run.notes, default=lambda value: np.asarray(value).tolist()))
    except RunError as error:
        return Result(Status.FAILED, seconds=run.seconds, error=str(error))
    except (Exception, SystemExit):
        return Result(Status.FAILED, seconds=run.seconds, error=traceback.format_exc())
    evaluations = int(run.meter.spent)
    trace = [] if result.objective is None else _curve(run.trace, Point(evaluations, seconds, result.objective))
    return replace(result, evaluations=evaluations, seconds=seconds, trace=trace, slices=run.slices, notes=notes)


def _judge(algorithm: Algorithm, instance: Instance, run: Run, returned: object) -> Result:
    if returned is None or returned == []:
        if run.claimed_cost is not None:
            return Result(Status.UNVERIFIED, objective=run.claimed_cost)
        return Result(Status.INFEASIBLE if run.proved_infeasible else Status.NOT_FOUND, bound=plain(run.bound))
    schedules = returned if algorithm.front and isinstance(returned, list) else [returned]
    checked = [_checked(instance, schedule) for schedule in schedules]
    verdict, schedule = min(checked, key=lambda pair: run.objective.value(pair[0].exact))
    value = run.objective.value(verdict.exact)
    if value < run.bound:
        raise RunError(f"the schedule scores {plain(value)}, under the lower bound {plain(run.bound)}")
    metrics, front = verdict.metrics, _front(checked, algorithm.front)
    if front:
        metrics |= {"hypervolume": _hypervolume(instance, front, algorithm.front), "front_size": len(front)}
    status = Status.OPTIMAL if value == run.bound else Status.FEASIBLE
    return Result(status, plain(value), metrics, plain(run.bound), schedule=schedule, front=front)


def _checked(instance: Instance, schedule: object) -> tuple[Verdict, Schedule]:
    if not isinstance(schedule, Schedule):
        raise RunError(f"the algorithm returned {type(schedule).__name__}, not a Schedule")
    verdict = instance.check(schedule)
    if not verdict.feasible:
        raise RunError("the checker rejected the schedule: " + "; ".join(verdict.violations[:5]))
    return verdict, schedule


def _front(checked: list[tuple[Verdict, Schedule]], metrics: tuple[str, ...]) -> list[FrontPoint]:
    """The points that no other dominates, by the checker's values."""
    if not metrics:
        return []
    points = {tuple(verdict.exact[metric] for metric in metrics): schedule for verdict, schedule in checked}

    def dominated(point: tuple[Fraction, ...]) -> bool:
        return any(other != point and all(map(Fraction.__le__, other, point)) for other in points)

    kept = sorted(point for point in points if not dominated(point))
    return [FrontPoint(dict(zip(metrics, map(plain, point), strict=True)), points[point]) for point in kept]


def _hypervolume(instance: Instance, front: list[FrontPoint], metrics: tuple[str, ...]) -> float:
    """The share of the box from the origin to the instance's reference point that the front dominates."""
    import moocore

    reference = np.array([float(instance.worst_case(metric)) for metric in metrics])
    points = np.array([list(point.metrics.values()) for point in front]) / reference
    return float(moocore.hypervolume(points, ref=np.ones(len(metrics))))


def _curve(claimed: list[Point], last: Point) -> list[Point]:
    """The solver's own trace, thinned, and ending on the checked value. A trace that beats it is not believed."""
    if any(point.objective < last.objective and not math.isclose(point.objective, last.objective) for point in claimed):
        return [last]
    points = [point for point in claimed if point.evaluations < last.evaluations]
    if len(points) >= _CURVE_POINTS:
        points = [points[index] for index in np.linspace(0, len(points) - 1, _CURVE_POINTS - 1).astype(int)]
    return [*points, last]
