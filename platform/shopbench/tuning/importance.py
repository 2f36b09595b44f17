"""How much each parameter matters, according to the model of the scores."""

import numpy as np
from threadpoolctl import threadpool_limits

from shopbench.spaces.space import SearchSpace
from shopbench.tuning.race import Race
from shopbench.tuning.scores import updated_scores
from shopbench.tuning.surrogate import Surrogate, can_be_modelled
from shopbench.tuning.unit_space import UnitSpace

_POINTS = 1000
_LEAST_SIGNAL = (
    0.5  # the spread of the predictions, as a share of one run's noise. Under it, nothing is known to matter
)


def importances(race: Race, space: SearchSpace) -> dict[str, float]:
    """Empty where the trials are too few, or show nothing but noise."""
    units = UnitSpace(space, race.default.configuration)
    scores = updated_scores(race, units)
    if not can_be_modelled(scores):
        return {}
    with threadpool_limits(1):
        model = Surrogate(units, scores, None, steps=100)
        return _total_effects(model, scores.noise or 0, np.random.RandomState(race.seed_of_step("importance")))


def _total_effects(model: Surrogate, noise: float, draws: np.random.RandomState) -> dict[str, float]:
    """Sobol's total effects, as shares of their sum: how far a score moves when just one parameter is drawn again."""
    units = model.units
    points, others = draws.rand(2, _POINTS, len(units.free))
    scores = model.scores(units.snapped(points))
    if scores.std() <= _LEAST_SIGNAL * noise:
        return {}

    effects = {}
    for axis, dimension in enumerate(units.free):
        changed = points.copy()
        changed[:, axis] = others[:, axis]
        effects[dimension.name] = float(np.square(model.scores(units.snapped(changed)) - scores).mean())
    total = sum(effects.values())
    if not total:
        return {}
    return {name: effects[name] / total for name in sorted(effects, key=lambda name: -effects[name])}
