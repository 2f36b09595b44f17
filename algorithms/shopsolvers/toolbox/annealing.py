"""Cooling and acceptance for the annealers."""

import math

import numpy as np

from shopsolvers.engine.jit import Record, inline, record, step
from shopsolvers.engine.rng import below
from shopsolvers.engine.search import Run

_EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)  # a table is several times faster than a logarithm
_COOL_EVERY = 64


def cooling(hot: float, cold: float, cycle: int) -> Record:
    """Geometric cooling from `hot` to `cold`, started again every `cycle` evaluations while the budget allows."""
    return record(hot=float(hot), cold=float(cold), cycle=int(cycle), began=0, due=0, cycles=0, temperature=float(hot))


def first_temperature(run: Run, hot: float, cold: float) -> float:
    """A start that was given would not survive the full heat."""
    return hot if run.first_genes is None else min(hot, 2 * cold)


@step
def _update(state: Record, meter: Record) -> bool:
    state.due = meter.spent + _COOL_EVERY
    length = meter.expected - state.began
    restarted = False
    if length >= 2 * state.cycle:  # otherwise this is the last cycle, and it takes all that is left
        length = state.cycle
        if meter.spent - state.began >= length:
            state.began, restarted = meter.spent, True
            state.cycles += 1
    progress = min(1.0, (meter.spent - state.began) / max(1, length))
    state.temperature = state.hot * math.pow(state.cold / state.hot, progress)
    return restarted


@inline
def cool(state: Record, meter: Record) -> bool:
    """Keep the temperature in step with the budget. True when a new cycle has just begun."""
    return meter.spent >= state.due and _update(state, meter)


@inline
def tolerance(rng: Record, temperature: float) -> float:
    """How much worse the next move may be (Metropolis's rule). Known in advance, it lets evaluation stop early."""
    return temperature * _EXPONENTIAL[below(rng, 1024)]
