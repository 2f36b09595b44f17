"""Bayesian and random search with racing, and the final race that ends every tuning.

Settings are proposed in waves whose size depends on the budget alone, so the answer does not depend on the
number of workers. A new setting meets the first few pairs. Whenever it is among the best third of those that got
as far, it meets twice as many.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shopbench.inputs.space import SearchSpace, Setting
from shopbench.tuning.arena import Arena, Trial
from shopbench.tuning.proposals import centre, propose

_FIRST_PAIRS, _MOST_STAGES = 3, 4
_GO_ON = 1 / 3
_FINAL_SHARE, _FINALISTS = 0.25, 5
_FEWEST_TRIALS = 10


class Finalist(NamedTuple):
    trial: Trial
    pairs: int
    score: float  # on the final race's pairs that it met


def _final_runs(runs: int, instances: int) -> int:
    return max(int(_FINAL_SHARE * runs), 2 * instances + 3 * _FINALISTS)


def fewest_runs(instances: int, opening: int) -> int:
    search = (_FEWEST_TRIALS + opening) * _FIRST_PAIRS + 12
    return next(runs for runs in range(search, 10**9) if runs - _final_runs(runs, instances) >= search)


class _Ladder:
    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        self.pairs = [_FIRST_PAIRS * 2**stage for stage in range(_MOST_STAGES)]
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
        self._arena.run((trial, range(self.pairs[stage])) for trial, stage in steps)
        for trial, stage in steps:
            self.means[stage][trial] = float(self._arena.scores(trial, range(self.pairs[stage])).mean())
        # Later pairs may be harder or easier. A dropped setting gets the change that those who went on saw.
        shift, later = 0.0, self.means[-1]
        for means in reversed(self.means):
            shift += float(np.mean([later[trial] - means[trial] for trial in later])) if later else 0.0
            for trial in means.keys() - (later.keys() if means is not later else set()):
                trial.score = means[trial] + shift
            later = means

    def best(self) -> list[Trial]:
        return sorted(self.means[0], key=lambda trial: (-len(trial.values), trial.score, trial.number))


def search(arena: Arena, space: SearchSpace, method: str, opening: Sequence[Setting]) -> list[Finalist]:
    """The arena's first trial is the default. Returns the final race's result, the winner first."""
    ladder, reserve = _Ladder(arena), _final_runs(arena.runs, arena.instances)
    wave, is_exhausted = max(4, min(arena.runs // 120, 64)), False
    first = dict.fromkeys([arena.trials[0], *(arena.enter(setting, "design") for setting in opening)])
    ladder.climb([(trial, 0) for trial in first])
    while True:
        room, steps = arena.left - reserve, []
        for trial, stage in ladder.promotions():
            if ladder.cost(trial, stage) <= room:
                steps.append((trial, stage))
                room -= ladder.cost(trial, stage)
        # Newcomers stop a little early, to leave room for the last of them to go on.
        if not is_exhausted and (count := min(wave, room // (2 * _FIRST_PAIRS))):
            new = propose(arena, space, method, count)
            steps += [(trial, 0) for trial in new]
            is_exhausted = len(new) < count
        if not steps:
            break
        ladder.climb(steps)
    best = [trial for trial in ladder.best() if trial.number or space.allows(trial.setting)]
    field = best[:_FINALISTS]
    for count in (max(3, len(best) // 20), max(5, len(best) // 8)) if method != "random" else ():
        if best and (middle := centre(best[:count], space)) is not None:
            field.insert(0, arena.enter(middle, "centre"))
    result = final_race(arena, list(dict.fromkeys([arena.trials[0], *field])))
    _place_latecomers(arena, result)
    return result


def _place_latecomers(arena: Arena, result: list[Finalist]) -> None:
    """A setting that met the final race's pairs only is scored against the others on those."""
    known = [each.trial for each in result if min(each.trial.values) < _FIRST_PAIRS]
    for trial in (each.trial for each in result if each.trial not in known):
        leads = []
        for other in known:
            shared = sorted(trial.values.keys() & other.values.keys())
            leads.append(other.score + float((arena.scores(trial, shared) - arena.scores(other, shared)).mean()))
        trial.score = float(np.mean(leads))


def final_race(arena: Arena, field: Sequence[Trial]) -> list[Finalist]:
    """Spend all that is left on fresh seeds, halving the field. Ties go to the earlier, so the default goes first."""
    first = 1 + max(max(trial.values, default=0) for trial in arena.trials)
    alive, met, dropped = list(field), 0, list[Finalist]()
    while True:
        rounds = max(1, math.ceil(math.log2(len(alive))))
        # The last two must get round to every training instance.
        spare = arena.left - 2 * max(0, arena.instances - met) * (rounds > 1)
        met += max(1, min(arena.left // rounds, spare // (rounds - 1 or 1)) // len(alive)) * (arena.left >= len(alive))
        pairs = range(first, first + met)
        arena.run((trial, pairs) for trial in alive)
        ranked = [Finalist(trial, met, float(arena.scores(trial, pairs).mean())) for trial in alive]
        ranked.sort(key=lambda each: (each.score, field.index(each.trial)))
        if rounds == 1:
            arena.run([(ranked[0].trial, range(pairs.stop, pairs.stop + arena.left))])
            return ranked + dropped
        kept = math.ceil(len(alive) / 2)
        alive, dropped = [each.trial for each in ranked[:kept]], ranked[kept:] + dropped
