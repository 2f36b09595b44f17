"""Our Gaussian process as a sampler for any Optuna study."""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import threadpool_limits

from shopbench.spaces.space import Configuration, Dimension, SearchSpace
from shopbench.tuning.blame import Blame
from shopbench.tuning.race import FAILURE, Trial
from shopbench.tuning.scores import Scores
from shopbench.tuning.surrogate import Surrogate
from shopbench.tuning.unit_space import UnitSpace


def _dimension(name: str, distribution: BaseDistribution) -> Dimension:
    """Its values are Optuna's internal ones, in which a category is a number."""
    if isinstance(distribution, CategoricalDistribution):
        return Dimension(name, "categorical", choices=tuple(map(float, range(len(distribution.choices)))))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    kind = "integer" if isinstance(distribution, IntDistribution) else "real"
    return Dimension(name, kind, distribution.low, distribution.high, distribution.log)


def _external(value: Any, distribution: BaseDistribution) -> Any:
    if isinstance(distribution, FloatDistribution | IntDistribution) and distribution.step:
        steps = round((value - distribution.low) / distribution.step)
        value = min(distribution.low + steps * distribution.step, distribution.high)
    return distribution.to_external_repr(value)


def _internal(trial: FrozenTrial, search_space: dict[str, BaseDistribution]) -> Configuration:
    shared = [name for name, each in trial.distributions.items() if search_space.get(name) == each]
    return {name: search_space[name].to_internal_repr(trial.params[name]) for name in shared}


class GaussianProcessSampler(optuna.samplers.BaseSampler):
    """The model of the tuning method `gp`, as a sampler that learns from the trials of any Optuna study.

    It suits noisy objectives, and takes conditional parameters. It keeps away from regions in which trials fail.

    Args:
        seed: The same seed and the same trials give the same proposal.
        n_startup_trials: How many trials must be complete before the model is used. Those are drawn at random.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=shopbench.GaussianProcessSampler(seed=1))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
        >>> round(study.best_params["x"])
        2
    """

    def __init__(self, seed: int | None = None, n_startup_trials: int = 10) -> None:
        self._seed = np.random.SeedSequence(seed).generate_state(1).item()
        self._n_startup_trials = max(2, n_startup_trials)
        self._random = optuna.samplers.RandomSampler(seed)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Every parameter that any trial has had, unless its range differs from one trial to another."""
        if len(study.directions) > 1:
            raise ValueError("GaussianProcessSampler takes one objective")
        found: dict[str, set[BaseDistribution]] = {}
        for each in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
            for name, distribution in each.distributions.items():
                found.setdefault(name, set()).add(distribution)
        steady = {name: each.pop() for name, each in sorted(found.items()) if len(each) == 1}
        return {name: distribution for name, distribution in steady.items() if not distribution.single()}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        ended = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE, TrialState.FAIL])
        sign = -1 if study.direction == optuna.study.StudyDirection.MAXIMIZE else 1
        values = sign * np.array([each.value for each in ended], dtype=float)
        has_value = np.isfinite(values)
        if not search_space or has_value.sum() < self._n_startup_trials or not np.ptp(values[has_value]):
            return {}

        units = UnitSpace(SearchSpace(_dimension(name, each) for name, each in search_space.items()), {})
        trials = [Trial(each.number, _internal(each, search_space), "sampled") for each in ended]
        scaled = np.where(has_value, (values - values[has_value].min()) / np.ptp(values[has_value]), np.nan)
        failures = Blame(units.features(units.points_of(trials)), 1.0 * ~has_value, np.ones(len(ended)))
        means = np.where(has_value, scaled, FAILURE)
        scores = Scores(trials, means, scaled, 1.0 * has_value, None, failures, np.zeros(0, int))
        with threadpool_limits(1):
            model = Surrogate(units, scores, None, steps=40)
            (found,) = model.promising(1, np.random.RandomState([self._seed, trial.number]))
        return {name: _external(value, search_space[name]) for name, value in found.items()}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)
