"""A spec as the ledger keeps it: all of a run but its seed."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from shopsolvers.engine.parameters import Value
from shopsolvers.engine.search import Budget
from shopsolvers.model.objective import Objective

TAKEN_TAG = "from"  # on a spec whose runs come from a table or another study
UNKNOWN_REVISION = 0  # of code that is older than revisions, and was never released


@cache
def _first_release() -> dict[str, dict[str, dict[str, Value]]]:
    """The defaults of each algorithm of 0.1, by name and code hash. That release stored no revisions."""
    return json.loads((Path(__file__).parent / "releases" / "v0_1_defaults.json").read_bytes())


@dataclass(frozen=True)
class StoredSpec:
    key: str  # it never changes, as the checksums of the spec's runs cover it
    instance: str
    factors: dict[str, Any]
    document: str  # the instance's key among the ledger's documents
    fingerprint: str
    label: str
    algorithm: str
    code: str  # a hash of the code that first planned it, and an outside algorithm's key among the documents
    outside: bool
    revision: int | None  # None for an outside algorithm
    evaluation: str
    deterministic: bool
    parameters: dict[str, Value]
    chosen: dict[str, Value]  # the parameters that are not at the revision's defaults
    objective: Objective
    budget: Budget
    tags: dict[str, str]

    @classmethod
    def from_json(cls, key: str, text: str) -> "StoredSpec":
        fields = json.loads(text)
        if "revision" not in fields:
            defaults = _first_release().get(fields["algorithm"], {}).get(fields["code"])
            known = defaults or {}
            fields["chosen"] = {name: value for name, value in fields["parameters"].items() if value != known.get(name)}
            fields["revision"] = UNKNOWN_REVISION if defaults is None else 1
            if fields["outside"]:
                fields["revision"], fields["chosen"] = None, fields["parameters"]
        fields["objective"], fields["budget"] = Objective.parse(fields["objective"]), Budget(**fields["budget"])
        return cls(key=key, **fields)

    def to_json(self) -> str:
        fields = vars(self) | {"objective": dict(self.objective.terms), "budget": vars(self.budget)}
        del fields["key"]
        return json.dumps(fields)

    @property
    def version(self) -> str:
        """Which of the algorithm's versions this is, in words."""
        return f"revision {self.revision}" if self.revision else f"code {self.code[:12]}"
