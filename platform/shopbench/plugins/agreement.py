"""Try a problem on random encodings, and find where its decoder and its checker disagree."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from shopbench.plugins.problems import OwnInstance
from shopsolvers.engine.evaluator import Evaluator
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance

_BEFORE_A_STUDY = 5


class Agreement(NamedTuple):
    """What a trial of random encodings found."""

    tried: int
    feasible: int
    disagreements: list[str]


def _disagreement(instance: Instance, names: tuple[str, ...], values: np.ndarray, returned: Any) -> str:
    if not np.isfinite(values).all():  # a decoder may give up on a solution halfway, so there is nothing to compare
        return ""
    verdict = instance.check(instance.solution_from(returned))
    if not verdict.feasible:
        return f"the checker rejects the decoder's solution: {verdict.violations[0]}"
    for name, value in zip(names, values.tolist(), strict=True):
        checked = verdict.metrics.get(name, value)
        if not math.isclose(value, checked, rel_tol=1e-9, abs_tol=1e-9):
            return f"{name} is {value:.12g} by the decoder, and {checked:.12g} by the checker"
    return ""


def try_out(instance: Instance, count: int) -> Agreement:
    """A mistake in the user's code raises an error with its line."""
    encoding = instance.encoding()
    if encoding is None:
        raise InputError(f"the problem {instance.problem} has no encoding to try; give a solution to check")
    is_own = isinstance(instance, OwnInstance)
    with instance.code.blame(encoding.decode) if is_own else contextlib.nullcontext():  # type: ignore[attr-defined]
        evaluator = Evaluator(instance, instance.objectives[0])
        generator = np.random.default_rng(1)
        feasible = 0
        disagreements = []
        for _ in range(count):
            order, choices = evaluator.random(generator)
            values = evaluator.metrics(order, choices)
            given, solution = evaluator.decoded(order, choices)[:2]
            if len(given) != len(values):
                raise InputError(f"the decoder gives {len(given)} values for the metrics {', '.join(evaluator.names)}")
            feasible += bool(np.isfinite(values).all())
            fault = _disagreement(instance, evaluator.names, values, solution)
            again = evaluator.metrics(order, choices)
            if not np.array_equal(values, again):
                fault = f"the decoder gives {quoted(values.tolist())}, and then {quoted(again.tolist())}"
            if fault:
                disagreements.append(f"{fault}, for the order {order.tolist()} and the choices {choices.tolist()}")
    return Agreement(count, feasible, disagreements)


def require_agreement(instance: Instance, name: str) -> None:
    """A quick look before a study runs."""
    if isinstance(instance, OwnInstance) and (encoding := instance.encoding()):
        with instance.code.blame(encoding.decode, f"on the instance {name}"):
            for disagreement in try_out(instance, _BEFORE_A_STUDY).disagreements:
                raise InputError(f"{disagreement[:300]}; `shopbench check INSTANCE --problem FILE` tries more")
