"""Every rule that exists only because of what Shopbench 0.2 stored, and 0.1 before it.

The ledger is never rewritten; these functions are applied as it is read. docs/upgrading.md tells users of them.
"""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shopbench.ledger.specs import StoredSpec

_DATED_TABLE = re.compile(r"the table of (August|December) 2026")
_BOOTSTRAP_INTERVAL = re.compile(r"95 % interval [-+][\d.]+ to [-+][\d.]+ %, ")


def is_from_unnamed_suite(origin: str) -> bool:
    """Of a suite that had a date, the origin of the bounds gave only that."""
    return bool(_DATED_TABLE.fullmatch(origin))


def with_interval(verdict: str, interval: str) -> str:
    """A tuning's verdict in words had a bootstrap interval, which is too narrow for few instances."""
    return _BOOTSTRAP_INTERVAL.sub(lambda _: interval, verdict)


def is_variant_of_gats(spec: "StoredSpec") -> bool:
    """Its first revision grouped jobs by family unless it was told otherwise. 0.1 had no other groups."""
    is_first_revision = spec.algorithm == "gats" and spec.revision is not None and spec.revision < 2
    return is_first_revision and spec.parameters.get("groups", "family") == "family"
