"""Optuna's tree-structured Parzen estimator (TPE) with racing."""

import math

import optuna

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.raced import RacedMethod
from shopbench.tuning.race import Race
from shopbench.tuning.sampling import FEWEST_TRIALS, new_configurations, quietly, study_of
from shopbench.tuning.surrogate import Surrogate


def _count_of_good(trials: int) -> int:
    return min(math.ceil(0.15 * trials), 25)


class Tpe(RacedMethod):
    """TPE proposes the configurations. The Gaussian process still picks the leaders and the finalists."""

    name = "tpe"
    leaders_share = 0.2
    uses_model = True

    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]:
        if model is None:
            return new_configurations(race, space, count)
        with quietly():
            study = study_of([trial for trial in race.trials if trial.values], space)
            # Scores are noisy. A joint density, or the best of many candidates, would cling to the first lucky trial.
            study.sampler = optuna.samplers.TPESampler(
                seed=race.seed_of_step("sample"),
                n_startup_trials=FEWEST_TRIALS,
                multivariate=False,
                n_ei_candidates=6,
                gamma=_count_of_good,
            )
        return new_configurations(race, space, count, guide=study)
