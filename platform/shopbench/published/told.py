"""What the user says of a table of results with `read`."""

from collections.abc import Mapping
from typing import Any

from shopbench.published.headers import STATISTICS, VALUE, Heading
from shopsolvers.io.advice import IGNORE, Advice
from shopsolvers.model.errors import InputError

GROUP = "group"
FAILED = "failed"
FEASIBLE = "feasible"
LARGER = "larger"
SMALLER = "smaller"
BETTER = "better"
_OF_INSTANCES = ("instance", GROUP, "jobs", "machines", "lower", "upper", "optimum")
_COLUMN_ROLES = (*_OF_INSTANCES, "algorithm", "seed", "objective", *STATISTICS, "status", "source", IGNORE)


class Told:
    """Keys are headers, statuses, or `better`."""

    def __init__(self, given: Mapping[Any, Any] | None = None) -> None:
        self._advice = Advice(given, (*_COLUMN_ROLES, FAILED, FEASIBLE, LARGER, SMALLER))
        self.better = self._advice.about(BETTER, (LARGER, SMALLER))  # empty if the user has not said
        for key in self._advice.unused:
            if str((given or {}).get(key)).casefold() in (LARGER, SMALLER):
                raise InputError(f"{LARGER} and {SMALLER} go with the key {BETTER!r}", f"read {key!r}")

    def heading(self, header: str) -> Heading | None:
        role = self._advice.about(header, _COLUMN_ROLES)
        if not role:
            return None
        return Heading(VALUE if role == "objective" else role, is_told=True)

    def status(self, text: str) -> str:
        return self._advice.about(text, (FAILED, FEASIBLE))

    @property
    def unused(self) -> list[str]:
        return self._advice.unused
