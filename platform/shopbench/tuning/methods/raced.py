"""What the methods share that race their configurations. They differ only in how they propose new ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning import racing
from shopbench.tuning.importance import importances
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.orthogonal import Design
from shopbench.tuning.race import Race
from shopbench.tuning.surrogate import Surrogate


class RacedMethod(ABC):
    """A `Method` that is also the `racing.Proposer` of its own race."""

    name: str
    leaders_share: float
    uses_model: bool
    fingerprint: str | None = None
    is_fixed_design = False

    @abstractmethod
    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]: ...

    def fewest_runs(self, opening: int, instances: int) -> int:
        return racing.fewest_runs(opening)

    def search(
        self, race: Race, space: SearchSpace, design: Design | None = None, rows: Sequence[Configuration] = ()
    ) -> SearchResult:
        finalists = racing.search(race, space, self, rows)
        return SearchResult(finalists, importances(race, space))
