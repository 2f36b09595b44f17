"""What a checker says of a schedule."""

from dataclasses import dataclass, field
from fractions import Fraction

from shopsolvers.model.schedule import plain


@dataclass(frozen=True)
class Verdict:
    """The checker's answer: every broken constraint or, when there is none, the exact metrics."""

    violations: list[str]
    exact: dict[str, Fraction] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def metrics(self) -> dict[str, int | float]:
        return {name: plain(value) for name, value in self.exact.items()}
