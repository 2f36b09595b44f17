"""Thompson sampling from our Gaussian process, with racing."""

import numpy as np

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.raced import RacedMethod
from shopbench.tuning.race import Race
from shopbench.tuning.sampling import new_configurations
from shopbench.tuning.surrogate import Surrogate


class GaussianProcess(RacedMethod):
    """It draws a whole wave's configurations at once, and may propose a known one again."""

    name = "gp"
    leaders_share = 0.22
    uses_model = True

    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]:
        if model is None:
            return new_configurations(race, space, count)
        return model.promising(count, np.random.RandomState(race.seed_of_step("sample")))
