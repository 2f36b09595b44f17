"""What a tuning method offers to the tuner."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from shopbench.ledger.tuning_outcome import TaguchiAnalysis
from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.orthogonal import Design
from shopbench.tuning.race import Finalist, Race


class SearchResult(NamedTuple):
    """What a method found, besides the trials in its race."""

    finalists: list[Finalist]  # the winner first
    importance: dict[str, float]  # by parameter; empty where the method does not estimate it
    taguchi: TaguchiAnalysis | None = None


class Method(Protocol):
    """A way to spend a tuning's runs. `methods.METHODS` lists them."""

    @property
    def name(self) -> str:
        """As a tuning file names it under `method`."""

    @property
    def fingerprint(self) -> str | None:
        """A hash of the code and the arguments of a method that is not ours."""

    @property
    def is_fixed_design(self) -> bool:
        """Whether its configurations are all rows of an orthogonal array.

        Such a method needs every row, takes no other configurations to start from, and cannot go on with more runs.
        """

    def fewest_runs(self, opening: int, instances: int) -> int:
        """For so many configurations that must be tried first, and so many training instances."""

    def search(
        self, race: Race, space: SearchSpace, design: Design | None = None, rows: Sequence[Configuration] = ()
    ) -> SearchResult:
        """Spend all that is left of the race's runs. Its first trial is the default configuration.

        `rows` are the configurations of the `design`, without those that the space forbids.
        """
