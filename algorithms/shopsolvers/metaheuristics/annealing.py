"""Cooling and acceptance for the annealers.

The method is simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).
"""

import math

import numpy as np

from shopsolvers.engine.jit import Struct, inline, step, struct
from shopsolvers.engine.rng import below
from shopsolvers.engine.search import Run

_EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)  # a table is several times faster than a logarithm
_COOL_EVERY = 64


def cooling(initial_temperature: float, final_temperature: float, cycle: int) -> Struct:
    """Geometric cooling between two temperatures. It starts again every `cycle` evaluations."""
    return struct(
        initial_temperature=float(initial_temperature),
        final_temperature=float(final_temperature),
        cycle=int(cycle),
        began=0,
        due=0,
        cycles=0,
        temperature=float(initial_temperature),
    )


def start_temperature(run: Run, initial_temperature: float, final_temperature: float) -> float:
    """A start that was given would not survive the full heat."""
    return initial_temperature if run.first_genes is None else min(initial_temperature, 2 * final_temperature)


@step
def _update(state: Struct, meter: Struct) -> bool:
    state.due = meter.spent + _COOL_EVERY
    length = meter.expected - state.began
    restarted = False
    if length >= 2 * state.cycle:  # otherwise this is the last cycle, and it takes all that is left
        length = state.cycle
        if meter.spent - state.began >= length:
            state.began = meter.spent
            restarted = True
            state.cycles += 1
    progress = min(1.0, (meter.spent - state.began) / max(1, length))
    state.temperature = state.initial_temperature * math.pow(
        state.final_temperature / state.initial_temperature, progress
    )
    return restarted


@inline
def cool(state: Struct, meter: Struct) -> bool:
    """Keep the temperature in step with the budget. True when a new cycle has just begun."""
    return meter.spent >= state.due and _update(state, meter)


@inline
def tolerance(rng: Struct, temperature: float) -> float:
    """How much worse the next move may be (Metropolis's rule). Known in advance, it lets evaluation stop early."""
    return temperature * _EXPONENTIAL[below(rng, 1024)]
