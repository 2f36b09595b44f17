"""Thompson sampling from our Gaussian process, with racing."""

import numpy as np
import optuna

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.raced import RacedMethod
from shopbench.tuning.race import Race
from shopbench.tuning.sampling import ListedSampler, ask, new_configurations, quietly
from shopbench.tuning.surrogate import Surrogate


class GaussianProcess(RacedMethod):
    """It draws a whole wave's configurations at once, and may propose a known one again."""

    name = "gp"
    leaders_share = 0.12
    uses_model = True

    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]:
        if model is None:
            return new_configurations(race, space, count)
        with quietly():
            draws = np.random.RandomState(race.seed_of_step("sample"))
            promising = model.promising(count, draws)
            study = optuna.create_study(sampler=ListedSampler(promising, space))
            asked = [ask(study, space, race.default.configuration) for _ in promising]
        return [configuration for configuration in asked if configuration]
