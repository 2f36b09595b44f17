"""New settings from Optuna's samplers. Each draw has a seed of its own, as Optuna stores no random state."""

import importlib.util
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from shopbench.inputs.space import Dimension, EmptyRange, SearchSpace, Setting
from shopbench.tuning.race import Race, Trial
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.parameters import Value
from shopsolvers.model.errors import InputError

optuna.logging.set_verbosity(optuna.logging.ERROR)
_GUIDED_TRIES, _TRIES = 3, 300  # at a setting that is new and allowed
_RANDOM_TRIALS = 12  # at least; a larger budget looks around for longer before it settles on a region


def require_method(method: str) -> None:
    if method == "gp" and importlib.util.find_spec("torch") is None:
        raise InputError("the Gaussian process needs PyTorch; install shopbench[gp], or use tpe")


def distribution(dimension: Dimension, setting: Mapping[str, Value]) -> BaseDistribution:
    if dimension.kind == "categorical":
        return CategoricalDistribution(dimension.choices)
    if dimension.kind == "ordinal":  # its position, so that the sampler knows the order
        return IntDistribution(0, len(dimension.choices) - 1)
    low, high = dimension.ends(setting) or (0, 0)
    if dimension.kind == "integer":
        return IntDistribution(int(low), int(high), log=dimension.log)
    return FloatDistribution(low, high, log=dimension.log)


def frozen(trial: Trial, space: SearchSpace) -> optuna.trial.FrozenTrial:
    """A value outside the space, which a default may have, is in the attributes only."""
    setting = trial.setting
    inside = [each for each in space.free if each.name in setting and each.holds(setting[each.name], setting)]
    positions = {each.name: each.choices.index(setting[each.name]) for each in inside if each.kind == "ordinal"}
    return optuna.trial.create_trial(
        params={each.name: setting[each.name] for each in inside} | positions,
        distributions={each.name: distribution(each, setting) for each in inside},
        value=trial.score,
        user_attrs={"setting": setting, "origin": trial.origin, "runs": len(trial.values)},
    )


def study_of(trials: Sequence[Trial], space: SearchSpace) -> optuna.Study:
    study = optuna.create_study()
    study.add_trials(frozen(trial, space) for trial in trials)
    return study


def ask(study: optuna.Study, space: SearchSpace, base: Setting) -> Setting | None:
    """The sampler's next setting, or None if the space forbids it."""
    trial = study.ask()

    def suggest(dimension: Dimension, setting: Setting) -> Value:
        allowed: Any = distribution(dimension, setting)
        if dimension.kind == "categorical":
            return trial.suggest_categorical(dimension.name, allowed.choices)
        if dimension.kind == "real":
            return dimension.tidy(
                trial.suggest_float(dimension.name, allowed.low, allowed.high, log=allowed.log), setting
            )
        whole = trial.suggest_int(dimension.name, allowed.low, allowed.high, log=allowed.log)
        return dimension.choices[whole] if dimension.choices else whole

    try:
        if not space.forbids(setting := space.build(suggest, base)):
            return setting
    except EmptyRange:
        pass
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    return None


def _sampler(method: str, seed: int, runs: int) -> optuna.samplers.BaseSampler:
    startup = max(_RANDOM_TRIALS, runs // 35)
    if method == "gp":
        return optuna.samplers.GPSampler(seed=seed, n_startup_trials=startup, warn_independent_sampling=False)
    if method == "random":
        return optuna.samplers.RandomSampler(seed)
    # Scores are noisy. A joint model, or the best of many candidates, clings to the first lucky trial.
    return optuna.samplers.TPESampler(
        seed=seed,
        n_startup_trials=startup,
        multivariate=False,
        n_ei_candidates=6,
        gamma=lambda trials: min(int(np.ceil(0.15 * trials)), 25),
    )


def propose(race: Race, space: SearchSpace, method: str, count: int) -> list[Trial]:
    """Enter `count` new settings, or fewer if the space has run out of them."""
    settings = race.decided(f"sample {count}", lambda: [each.setting for each in _sampled(race, space, method, count)])
    return [race.enter(setting, "sampled") for setting in settings]


def _sampled(race: Race, space: SearchSpace, method: str, count: int) -> list[Trial]:
    entered: list[Trial] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scored = [trial for trial in race.trials if trial.values and method != "random"]
        guided, blind = study_of(scored, space), optuna.create_study()
        for _ in range(count):
            for attempt in range(_TRIES):
                seed = int(digest(map(str, (race.seed, len(race.trials), attempt)))[:7], 16)
                study, kind = (guided, method) if attempt < _GUIDED_TRIES else (blind, "random")
                study.sampler = _sampler(kind, seed, race.runs)
                setting = ask(study, space, race.trials[0].setting)
                if setting is not None and not race.knows(setting):
                    entered.append(race.enter(setting, "sampled"))
                    break
            else:
                break
    return entered


def centre(trials: Sequence[Trial], space: SearchSpace) -> Setting | None:
    """The middle of the best settings. Each of them was partly lucky, and their luck points different ways."""

    def middle(dimension: Dimension, setting: Setting) -> Value:
        values: list[Any] = [trial.setting.get(dimension.name) for trial in trials]
        values = [value for value in values if value is not None and dimension.holds(value, setting)]
        if not values:
            return dimension.at(0.5, setting)
        if dimension.kind == "categorical":
            return max(values, key=values.count)
        if dimension.kind == "ordinal":
            return sorted(values, key=dimension.choices.index)[len(values) // 2]
        return dimension.tidy(float(np.exp(np.log(values).mean()) if dimension.log else np.mean(values)), setting)

    try:
        setting = space.build(middle, trials[0].setting)
    except EmptyRange:
        return None
    return None if space.forbids(setting) else setting


def importances(trials: Sequence[Trial], space: SearchSpace) -> dict[str, float]:
    """By PED-ANOVA: how far the best trials' values of each parameter stand out from all trials'."""
    if len(trials) < _RANDOM_TRIALS or len({trial.score for trial in trials}) < 2:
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
