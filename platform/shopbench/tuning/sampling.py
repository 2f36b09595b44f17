"""Between our search spaces and Optuna's samplers. Each wave has its own seed, as Optuna stores no random state."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopbench.tuning.race import Race, Trial, identity
from shopsolvers.engine.parameters import Value

optuna.logging.set_verbosity(optuna.logging.ERROR)

FEWEST_TRIALS = 12  # from which Optuna's models are trusted
_GUIDED_TRIES = 3  # at a configuration that is new and allowed; the other tries are at random
_TRIES = 300


def quietly() -> contextlib.AbstractContextManager[Any]:
    """Optuna warns of its experimental features, which is nothing that our users can act on."""
    return warnings.catch_warnings(action="ignore")


def distribution(dimension: Dimension, configuration: Mapping[str, Value]) -> BaseDistribution:
    if dimension.kind == "categorical":
        return CategoricalDistribution(dimension.choices)
    if dimension.kind == "ordinal":  # its position, so that the sampler knows the order
        return IntDistribution(0, len(dimension.choices) - 1)
    low, high = dimension.ends(configuration) or (0, 0)
    if dimension.kind == "integer":
        return IntDistribution(int(low), int(high), log=dimension.log)
    return FloatDistribution(low, high, log=dimension.log)


def _as_sampled(dimension: Dimension, value: Value) -> Value:
    if dimension.kind == "ordinal":
        return dimension.choices.index(value)
    return value


def frozen_trial(configuration: Configuration, origin: str, runs: int, score: float, space: SearchSpace) -> FrozenTrial:
    """A value outside the space, which a default may have, is in the attributes only."""
    params = {}
    distributions = {}
    for dimension in space.free:
        value = configuration.get(dimension.name)
        if value is not None and dimension.holds(value, configuration):
            params[dimension.name] = _as_sampled(dimension, value)
            distributions[dimension.name] = distribution(dimension, configuration)
    attributes = {"setting": configuration, "origin": origin, "runs": runs}
    return optuna.trial.create_trial(params=params, distributions=distributions, value=score, user_attrs=attributes)


def study_of(trials: Sequence[Trial], space: SearchSpace) -> optuna.Study:
    study = optuna.create_study()
    for trial in trials:
        study.add_trial(frozen_trial(trial.configuration, trial.origin, len(trial.values), trial.score, space))
    return study


def tell(study: optuna.Study, number: int, score: float | None) -> None:
    try:
        study.tell(number, score, optuna.trial.TrialState.FAIL if score is None else None)
    except RuntimeError as error:
        if "Study.stop" not in str(error):  # a sampler that has tried its whole grid calls that
            raise


def _ask(
    study: optuna.Study, space: SearchSpace, base: Configuration, is_new: Callable[[Configuration], bool]
) -> Configuration | None:
    """The sampler's next configuration, or None if that is forbidden or known."""
    trial = study.ask()

    def suggest(dimension: Dimension, chosen: Configuration) -> Value:
        allowed: Any = distribution(dimension, chosen)
        if dimension.kind == "categorical":
            return trial.suggest_categorical(dimension.name, allowed.choices)
        if dimension.kind == "real":
            real = trial.suggest_float(dimension.name, allowed.low, allowed.high, log=allowed.log)
            return dimension.tidy(real, chosen)
        whole = trial.suggest_int(dimension.name, allowed.low, allowed.high, log=allowed.log)
        if dimension.kind == "ordinal":
            return dimension.choices[whole]
        return whole

    with contextlib.suppress(EmptyRange):
        configuration = space.build(suggest, base)
        if not space.forbids(configuration) and is_new(configuration):
            trial.set_user_attr("setting", configuration)
            return configuration
    tell(study, trial.number, None)
    return None


def new_configurations(
    race: Race, space: SearchSpace, count: int, guide: optuna.Study | None = None
) -> list[Configuration]:
    """Configurations that the race does not know, from `guide` or at random. Fewer if the space has run out."""
    found: dict[str, Configuration] = {}
    blind = optuna.create_study(sampler=optuna.samplers.RandomSampler(race.seed_of_step("sample")))

    def is_new(configuration: Configuration) -> bool:
        return not race.knows(configuration) and identity(configuration) not in found

    def next_new() -> Configuration | None:
        for attempt in range(_TRIES):
            study = guide if guide and attempt < _GUIDED_TRIES else blind
            asked = _ask(study, space, race.default.configuration, is_new)
            if asked is not None:
                return asked
        return None

    with quietly():
        while len(found) < count:
            configuration = next_new()
            if configuration is None:
                break
            found[identity(configuration)] = configuration
    return list(found.values())
