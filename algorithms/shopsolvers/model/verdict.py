"""What a checker says of a schedule."""

from dataclasses import dataclass, field
from fractions import Fraction

from shopsolvers.model.schedule import plain


@dataclass(frozen=True)
class Verdict:
    """The checker's answer, which `check` returns.

    Attributes:
        violations: Every broken constraint, in words.
        exact: The metrics as fractions. It is empty unless the solution is feasible.
    """

    violations: list[str]
    exact: dict[str, Fraction] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        """Whether no constraint is broken."""
        return not self.violations

    @property
    def metrics(self) -> dict[str, int | float]:
        """The metrics by name, in the unit of the instance's file."""
        return {name: plain(value) for name, value in self.exact.items()}
