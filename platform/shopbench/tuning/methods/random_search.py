"""Random search with racing."""

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.raced import RacedMethod
from shopbench.tuning.race import Race
from shopbench.tuning.sampling import new_configurations
from shopbench.tuning.surrogate import Surrogate


class RandomSearch(RacedMethod):
    """It has no model to pool the runs, so it gives half of them to the leading trials."""

    name = "random"
    leaders_share = 0.5
    uses_model = False

    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]:
        return new_configurations(race, space, count)
