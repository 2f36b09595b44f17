"""A Taguchi experiment and its analysis: S/N ratios, main effects, ANOVA, prediction and confirmation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from shopbench.analysis.statistics import deviations, needs_index
from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.orthogonal import Design
from shopbench.tuning.race import Race, Trial
from shopbench.tuning.racing import Finalist

_LEAST_SQUARE = 1e-4  # a response under 0.01 % counts as that, so a row that is best everywhere has 40 dB
_CONFIRMED = 3  # the default, the predicted best and the best row


def fewest_runs(design: Design, instances: int) -> int:
    return (len(design.rows) + _CONFIRMED) * instances + 2 * _CONFIRMED


def signal_to_noise(responses: np.ndarray) -> np.ndarray:
    """Smaller is better, in decibels, along the last axis."""
    return -10 * np.log10(np.maximum(np.square(responses).mean(axis=-1), _LEAST_SQUARE))


def level_means(rows: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    return [np.bincount(column, values) / np.bincount(column) for column in rows.T]


def anova(rows: np.ndarray, values: np.ndarray) -> list[dict[str, Any]]:
    """A line a factor, then error and total. A saturated design pools its weakest factors, up to half its freedom."""
    total = float(np.square(values - values.mean()).sum())
    lines: list[dict[str, Any]] = [
        {"freedom": len(means) - 1, "squares": float(np.bincount(column) @ np.square(means - values.mean()))}
        for column, means in zip(rows.T, level_means(rows, values), strict=True)
    ]
    freedom = len(values) - 1 - sum(line["freedom"] for line in lines)
    if freedom == 0:
        for line in sorted(lines, key=lambda each: each["squares"] / each["freedom"])[:-1]:
            if freedom and freedom + line["freedom"] > (len(values) - 1) / 2:
                break
            line["pooled"], freedom = True, freedom + line["freedom"]
    squares = max(0.0, total - sum(line["squares"] for line in lines if not line.get("pooled")))
    for line in lines:
        if not line.get("pooled") and freedom and squares > 1e-12 * total:
            line["F"] = line["squares"] / line["freedom"] / (squares / freedom)
            line["p"] = float(stats.f.sf(line["F"], line["freedom"], freedom))
    lines += [{"freedom": freedom, "squares": squares}, {"freedom": len(values) - 1, "squares": total}]
    return [line | {"contribution": 100 * line["squares"] / total if total > 1e-18 else None} for line in lines]


def predict(rows: np.ndarray, ratios: np.ndarray) -> tuple[list[int], float]:
    """Each factor's best level, and the ratio that an additive model expects of them together."""
    means = level_means(rows, ratios)
    return [int(each.argmax()) for each in means], float(
        ratios.mean() + sum(each.max() - ratios.mean() for each in means)
    )


class _Responses:
    """Deviation from the best value that the design reached on each instance. A run with no value counts double."""

    def __init__(self, trials: Sequence[Trial], pairs: range, instances: int) -> None:
        self._instances = instances
        by_instance = self._values(trials, pairs).reshape(-1, instances)
        self._best, self._worst = (np.nan_to_num(each.reduce(by_instance), nan=1.0) for each in (np.fmin, np.fmax))
        self.is_index = needs_index(self._best)
        found = deviations(by_instance.T, self._best, self._worst, self.is_index)
        self._failure = max(100.0, 2 * float(np.nan_to_num(found).max()))

    def _values(self, trials: Sequence[Trial], pairs: Sequence[int]) -> np.ndarray:
        return np.array([[trial.values[pair] for pair in pairs] for trial in trials], dtype=float)

    def of(self, trials: Sequence[Trial], pairs: Sequence[int]) -> np.ndarray:
        instance = np.array(pairs) % self._instances
        found = deviations(self._values(trials, pairs).T, self._best[instance], self._worst[instance], self.is_index)
        return np.nan_to_num(np.maximum(found.T, 0), nan=self._failure)


def experiment(
    race: Race, space: SearchSpace, design: Design, configurations: Sequence[Configuration]
) -> tuple[list[Finalist], dict[str, Any]]:
    """The noise array is every instance with as many seeds as fit. The rest of the budget confirms the prediction."""
    default, trials = race.trials[0], [race.enter(configuration, "design") for configuration in configurations]
    seeds = (race.runs - 2 * _CONFIRMED) // ((len(trials) + _CONFIRMED) * race.instances)
    pairs = range(seeds * race.instances)
    race.run((trial, pairs) for trial in trials)
    responses = _Responses(trials, pairs, race.instances)
    noise = responses.of(trials, pairs)
    ratios = np.array(race.decided("ratios", lambda: signal_to_noise(noise).tolist()))
    best_levels, expected = predict(design.rows, ratios)
    chosen = {name: values[level] for (name, values), level in zip(design.levels.items(), best_levels, strict=True)}
    configuration = space.build(lambda dimension, _: chosen[dimension.name], default.configuration)
    field = {"default": default, "best row": trials[int(ratios.argmax())]}
    if space.allows(configuration):
        field = {"default": default, "predicted best": race.enter(configuration, "predicted")} | field
    distinct = list(dict.fromkeys(field.values()))
    fresh = range(pairs.stop, pairs.stop + race.left // len(distinct))
    race.run((trial, fresh) for trial in distinct)
    confirmed = responses.of(list(field.values()), fresh)
    for trial in race.trials:
        trial.score = float(race.scores(trial, pairs if trial in trials else fresh).mean())
    finalists = sorted(
        (Finalist(each, len(fresh), float(race.scores(each, fresh).mean())) for each in distinct),
        key=lambda each: each.score,
    )
    race.run([(finalists[0].trial, range(fresh.stop, fresh.stop + race.left))])
    return finalists, {
        "array": design.array,
        "levels": design.levels,
        "rows": design.rows.tolist(),
        "seeds": seeds,
        "is_index": responses.is_index,
        "responses": noise.mean(axis=1).tolist(),
        "ratios": ratios.tolist(),
        "level_means": [means.tolist() for means in level_means(design.rows, ratios)],
        "anova": anova(design.rows, ratios),
        "predicted": chosen,
        "expected_ratio": expected,
        "confirmation": [
            {"what": what, "runs": len(fresh), "response": float(row.mean()), "ratio": float(signal_to_noise(row))}
            for what, row in zip(field, confirmed, strict=True)
        ],
    }
