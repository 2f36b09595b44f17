"""New configurations from Optuna's samplers. Each wave has a seed of its own, as Optuna stores no random state."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopbench.tuning.race import Race, Trial, identity
from shopbench.tuning.surrogate import Surrogate
from shopsolvers.engine.parameters import Value

optuna.logging.set_verbosity(optuna.logging.ERROR)
_GUIDED_TRIES, _TRIES = 3, 300  # at a configuration that is new and allowed
_FEWEST_TRIALS = 12


def distribution(dimension: Dimension, configuration: Mapping[str, Value]) -> BaseDistribution:
    if dimension.kind == "categorical":
        return CategoricalDistribution(dimension.choices)
    if dimension.kind == "ordinal":  # its position, so that the sampler knows the order
        return IntDistribution(0, len(dimension.choices) - 1)
    low, high = dimension.ends(configuration) or (0, 0)
    if dimension.kind == "integer":
        return IntDistribution(int(low), int(high), log=dimension.log)
    return FloatDistribution(low, high, log=dimension.log)


def frozen(trial: Trial, space: SearchSpace) -> FrozenTrial:
    """A value outside the space, which a default may have, is in the attributes only."""
    configuration = trial.configuration
    inside = [
        each
        for each in space.free
        if each.name in configuration and each.holds(configuration[each.name], configuration)
    ]
    positions = {each.name: each.choices.index(configuration[each.name]) for each in inside if each.kind == "ordinal"}
    return optuna.trial.create_trial(
        params={each.name: configuration[each.name] for each in inside} | positions,
        distributions={each.name: distribution(each, configuration) for each in inside},
        value=trial.score,
        user_attrs={"setting": configuration, "origin": trial.origin, "runs": len(trial.values)},
    )


def study_of(trials: Sequence[Trial], space: SearchSpace) -> optuna.Study:
    study = optuna.create_study()
    study.add_trials(frozen(trial, space) for trial in trials)
    return study


def ask(study: optuna.Study, space: SearchSpace, base: Configuration) -> Configuration | None:
    """The sampler's next configuration, or None if the space forbids it."""
    trial = study.ask()

    def suggest(dimension: Dimension, configuration: Configuration) -> Value:
        allowed: Any = distribution(dimension, configuration)
        if dimension.kind == "categorical":
            return trial.suggest_categorical(dimension.name, allowed.choices)
        if dimension.kind == "real":
            return dimension.tidy(
                trial.suggest_float(dimension.name, allowed.low, allowed.high, log=allowed.log), configuration
            )
        whole = trial.suggest_int(dimension.name, allowed.low, allowed.high, log=allowed.log)
        return dimension.choices[whole] if dimension.choices else whole

    try:
        if not space.forbids(configuration := space.build(suggest, base)):
            return configuration
    except EmptyRange:
        pass
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    return None


class SurrogateSampler(optuna.samplers.BaseSampler):
    """Thompson sampling from our Gaussian process, which draws a whole wave's configurations at once."""

    def __init__(self, surrogate: Surrogate, count: int, seed: int) -> None:
        self._dimensions = surrogate.units.space.dimensions
        self._configurations = surrogate.promising(count, np.random.RandomState(seed))

    def __len__(self) -> int:
        return len(self._configurations)

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(self, study: optuna.Study, trial: FrozenTrial, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        value, dimension = self._configurations[trial.number][param_name], self._dimensions[param_name]
        return dimension.choices.index(value) if dimension.kind == "ordinal" else value


def _tpe(seed: int) -> optuna.samplers.BaseSampler:
    """Scores are noisy. A joint density, or the best of many candidates, clings to the first lucky trial."""
    return optuna.samplers.TPESampler(
        seed=seed,
        n_startup_trials=_FEWEST_TRIALS,
        multivariate=False,
        n_ei_candidates=6,
        gamma=lambda trials: min(int(np.ceil(0.15 * trials)), 25),
    )


def proposals(
    race: Race, space: SearchSpace, method: str, surrogate: Surrogate | None, count: int
) -> list[Configuration]:
    """Fewer than `count` if the space has run out. Only the Gaussian process may ask for a known configuration again."""
    seed, base = race.seed_of_step("sample"), race.trials[0].configuration
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if surrogate and method == "gp":
            study = optuna.create_study(sampler=(sampler := SurrogateSampler(surrogate, count, seed)))
            return list(filter(None, (ask(study, space, base) for _ in range(len(sampler)))))
        guided = blind = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        if surrogate:
            guided = study_of([trial for trial in race.trials if trial.values], space)
            guided.sampler = _tpe(seed)
        found: dict[str, Configuration] = {}
        while len(found) < count:
            asked = (ask(guided if attempt < _GUIDED_TRIES else blind, space, base) for attempt in range(_TRIES))
            new = (each for each in asked if each is not None and not race.knows(each) and identity(each) not in found)
            if (configuration := next(new, None)) is None:
                break
            found[identity(configuration)] = configuration
        return list(found.values())


def importances(trials: Sequence[Trial], space: SearchSpace) -> dict[str, float]:
    """By PED-ANOVA: how far the best trials' values of each parameter stand out from all trials'."""
    if len(trials) < _FEWEST_TRIALS or len({trial.score for trial in trials}) < 2:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.2)
        steady = [
            each.name for each in space.free if all(isinstance(end, int | float) for end in (each.low, each.high))
        ]
        study = study_of(trials, space)
        names = [name for name in steady if sum(name in trial.params for trial in study.get_trials(False)) > 1]
        return optuna.importance.get_param_importances(study, evaluator=evaluator, params=names) if names else {}
