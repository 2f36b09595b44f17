"""Bayesian and random search with racing, and the final race that ends every tuning.

Settings are proposed in waves whose size depends on the budget alone, so the answer does not depend on the
number of workers. A new setting meets the first few pairs. Whenever it is among the best quarter of those that got
as far, it meets twice as many.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shopbench.inputs.space import SearchSpace, Setting
from shopbench.tuning.proposals import centre, propose
from shopbench.tuning.race import Race, Trial
from shopbench.tuning.surrogate import predicted_best

_FEWEST_PAIRS, _MOST_PAIRS, _STAGES = 3, 5, 3
_GO_ON = 1 / 4
_FINAL_SHARE, _FINALISTS = 0.2, 3
_POOLED_AT = (0.45, 0.65, 0.85)  # shares of the search after which the pooled settings join the race
_FEWEST_TRIALS = 10


class Finalist(NamedTuple):
    trial: Trial
    pairs: int
    score: float  # on the final race's pairs that it met


def _final_runs(runs: int, instances: int) -> int:
    return max(int(_FINAL_SHARE * runs), 2 * instances + 15)


def fewest_runs(instances: int, opening: int) -> int:
    search = (_FEWEST_TRIALS + opening) * _FEWEST_PAIRS + 12
    return next(runs for runs in range(search, 10**9) if runs - _final_runs(runs, instances) >= search)


class _Ladder:
    def __init__(self, race: Race, first_pairs: int) -> None:
        self._race = race
        self.pairs = [first_pairs * 2**stage for stage in range(_STAGES)]
        self.means: list[dict[Trial, float]] = [{} for _ in self.pairs]  # on each stage's pairs

    def cost(self, trial: Trial, stage: int) -> int:
        return self.pairs[stage] - len(trial.values)

    def promotions(self) -> list[tuple[Trial, int]]:
        """Those that have earned their next stage, the furthest first."""
        earned = []
        for stage in reversed(range(len(self.pairs) - 1)):
            ranked = sorted(self.means[stage], key=self.means[stage].__getitem__)
            best = ranked[: int(len(ranked) * _GO_ON)]
            earned += [(trial, stage + 1) for trial in best if trial not in self.means[stage + 1]]
        return earned

    def climb(self, steps: Sequence[tuple[Trial, int]]) -> None:
        self._race.run((trial, range(self.pairs[stage])) for trial, stage in steps)
        for trial, stage in steps:
            self.means[stage][trial] = float(self._race.scores(trial, range(self.pairs[stage])).mean())
        # Later pairs may be harder or easier. A dropped setting gets the change that those who went on saw.
        shift, later = 0.0, self.means[-1]
        for means in reversed(self.means):
            shift += float(np.mean([later[trial] - means[trial] for trial in later])) if later else 0.0
            for trial in means.keys() - (later.keys() if means is not later else set()):
                trial.score = means[trial] + shift
            later = means

    def best(self) -> list[Trial]:
        return sorted(self.means[0], key=lambda trial: (-len(trial.values), trial.score, trial.number))


def _pooled(race: Race, space: SearchSpace, ranked: Sequence[Trial]) -> list[Trial]:
    """Two settings that draw on many trials at once."""
    allowed = [trial for trial in ranked if trial.number or space.allows(trial.setting)]
    if not allowed:
        return []
    found = race.decided(
        "pool",
        lambda: {
            "predicted": predicted_best(allowed, space, race.trials[0].setting),
            "centre": centre(allowed[: max(4, len(allowed) // 10)], space),
        },
    )
    return [race.enter(setting, origin) for origin, setting in found.items() if setting is not None]


def search(race: Race, space: SearchSpace, method: str, opening: Sequence[Setting]) -> list[Finalist]:
    """The race's first trial is the default. Returns the final race's result, the winner first."""
    budget = race.runs - _final_runs(race.runs, race.instances)
    # Too few first pairs would tune to those instances, and too many would leave few trials.
    pairs = min(max(budget // (100 + 2 * len(opening)), _FEWEST_PAIRS), _MOST_PAIRS)
    ladder, wave, is_exhausted = _Ladder(race, pairs), max(4, min(race.runs // 200, 64)), False
    poolings = [share * budget for share in _POOLED_AT if method != "random"]
    first = dict.fromkeys([race.trials[0], *(race.enter(setting, "design") for setting in opening)])
    ladder.climb([(trial, 0) for trial in first])
    while True:
        room, steps = budget - race.spent, []
        for trial, stage in ladder.promotions():
            if ladder.cost(trial, stage) <= room:
                steps.append((trial, stage))
                room -= ladder.cost(trial, stage)
        # Newcomers stop a little early, to leave room for the last of them to go on.
        if not is_exhausted and (count := min(wave, room // (2 * pairs))):
            new = propose(race, space, method, count)
            is_exhausted = len(new) < count
            if count > 1 and poolings and race.spent > poolings[0]:
                del poolings[0]
                new += [trial for trial in _pooled(race, space, ladder.best()) if not trial.values]
            steps += [(trial, 0) for trial in dict.fromkeys(new)]
        if not steps:
            break
        ladder.climb(steps)
    pooled = _pooled(race, space, ladder.best()) if method != "random" else []
    default = [trial for trial in race.trials[:1] if len(trial.values) >= len(ladder.best()[0].values)]
    result = final_race(race, list(dict.fromkeys([*default, *pooled, *ladder.best()[:_FINALISTS]])))
    _place_latecomers(race, result)
    return result


def _place_latecomers(race: Race, result: list[Finalist]) -> None:
    """A setting that met the final race's pairs only is scored against the others on those."""
    known = [each.trial for each in result if 0 in each.trial.values]
    for trial in (each.trial for each in result if each.trial not in known):
        leads = []
        for other in known:
            shared = sorted(trial.values.keys() & other.values.keys())
            leads.append(other.score + float((race.scores(trial, shared) - race.scores(other, shared)).mean()))
        trial.score = float(np.mean(leads))


def final_race(race: Race, field: Sequence[Trial]) -> list[Finalist]:
    """Spend all that is left on fresh seeds, halving the field. Ties go to the earlier, so the default goes first."""
    first = 1 + max(max(trial.values, default=0) for trial in race.trials)
    alive, met, dropped = list(field), 0, list[Finalist]()
    while True:
        rounds = max(1, math.ceil(math.log2(len(alive))))
        # The last two must get round to every training instance.
        spare = race.left - 2 * max(0, race.instances - met) * (rounds > 1)
        met += max(1, min(race.left // rounds, spare // (rounds - 1 or 1)) // len(alive)) * (race.left >= len(alive))
        pairs = range(first, first + met)
        race.run((trial, pairs) for trial in alive)
        ranked = [Finalist(trial, met, float(race.scores(trial, pairs).mean())) for trial in alive]
        ranked.sort(key=lambda each: (each.score, field.index(each.trial)))
        if rounds == 1:
            race.run([(ranked[0].trial, range(pairs.stop, pairs.stop + race.left))])
            return ranked + dropped
        kept = math.ceil(len(alive) / 2)
        alive, dropped = [each.trial for each in ranked[:kept]], ranked[kept:] + dropped
