"""What was found against stored runs of user code, for every later report to say."""

from collections.abc import Collection
from typing import NamedTuple

from shopbench.ledger.database import Ledger

DOUBTS_KEY = "doubts"
_MOST_FILES = 5  # for one specification


class Mismatch(NamedTuple):
    """A stored run that gave another value when it was repeated."""

    run: int
    specs: list[int]  # of all the runs that it stood for
    finding: str
    newest_run: int  # of the ledger, at that time


class Doubts:
    """Those of one ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        stored = ledger.get(DOUBTS_KEY, {})
        self._mismatches = [Mismatch(*each) for each in stored.get("mismatches", ())]
        self._shared: dict[str, list[str]] = stored.get("shared", {})  # by the number of the specification
        self._is_changed = False

    def mismatch_among(self, specs: Collection[int]) -> Mismatch | None:
        wanted = set(specs)
        return next((each for each in self._mismatches if not wanted.isdisjoint(each.specs)), None)

    def replace_mismatch(self, old: Mismatch | None, new: Mismatch | None) -> None:
        self._mismatches = [each for each in (*self._mismatches, new) if each and each is not old]
        self._is_changed |= old != new

    def shared_files(self, specs: Collection[int]) -> set[str]:
        """Those that a run read after another had written them."""
        return {name for spec in specs for name in self._shared.get(str(spec), ())}

    def add_shared_file(self, spec: int, name: str) -> None:
        names = self._shared.setdefault(str(spec), [])
        if name not in names and len(names) < _MOST_FILES:
            names.append(name)
            self._is_changed = True

    def store(self) -> None:
        if self._is_changed:
            self._ledger.put(**{DOUBTS_KEY: {"mismatches": self._mismatches, "shared": self._shared}})
            self._is_changed = False
