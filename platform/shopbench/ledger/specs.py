"""A run specification as the ledger keeps it. The ledger's table of these is called `cells`."""

import json
from dataclasses import dataclass
from typing import Any

from shopbench.ledger.releases import v0_1
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.model.objective import Objective

IMPORTED_TAG = "from"  # on a specification whose runs come from a table or from another study
WAITING_TAG = "waiting"  # on those whose schedules get their best timing
ONLINE_TAG = "online"  # on those of rules and policies, which see no job before its release
BUILD_TAG = "build"  # on any but the first; it is a tag because 0.2 allows no new key


@dataclass(frozen=True)
class StoredSpec:
    """All of a run but its seed, with the names that it was last given."""

    key: str  # it never changes, as the checksums of the runs cover it
    instance: str
    factors: dict[str, Any]
    document: str  # the instance's key among the ledger's documents
    fingerprint: str
    label: str
    algorithm: str
    code: str  # a hash of the code that first planned it; for user code, also its key among the documents
    is_user_code: bool
    revision: int | None  # None for user code
    evaluation: str
    deterministic: bool
    parameters: dict[str, Value]
    chosen: dict[str, Value]  # the parameters that are not at the revision's defaults
    objective: Objective
    budget: Budget
    tags: dict[str, str]

    @classmethod
    def from_json(cls, key: str, text: str) -> "StoredSpec":
        fields = v0_1.upgraded_spec(json.loads(text))
        fields["is_user_code"] = fields.pop("outside")
        fields["objective"] = Objective.parse(fields["objective"])
        fields["budget"] = Budget(**fields["budget"])
        return cls(key=key, **fields)

    def to_json(self) -> str:
        fields = dict(vars(self))
        del fields["key"]
        fields["outside"] = fields.pop("is_user_code")
        fields["objective"] = dict(self.objective.terms)
        fields["budget"] = vars(self.budget)
        return json.dumps(fields)

    @property
    def build(self) -> int:
        return int(self.tags.get(BUILD_TAG, 0))

    @property
    def may_wait(self) -> bool:
        return WAITING_TAG in self.tags

    @property
    def is_online(self) -> bool:
        return ONLINE_TAG in self.tags

    @property
    def version(self) -> str:
        """Which of the algorithm's versions this is, in words."""
        if self.revision:
            return f"revision {self.revision}"
        return f"code {self.code[:12]}"
