"""Proofs of Shopbench 0.1 that cannot be trusted. The ledger keeps them; readers show them as unproven."""

from collections.abc import Callable
from functools import cache
from typing import Any

from shopbench.ledger.database import Ledger
from shopbench.ledger.specs import StoredSpec

UNPROVEN_STATUS = {"optimal": "feasible", "infeasible": "not_found"}


def _has_idle_demand(document: dict[str, Any]) -> bool:
    """A job of no length that asks more than a capacity, which 0.1 took for one that fits nowhere."""
    capacities = {each["name"]: each["capacity"] for each in document.get("resources", ())}
    return any(
        time == 0 and amounts[machine] > capacities[name]
        for job in document["jobs"]
        for name, amounts in job.get("demands", {}).items()
        for machine, time in enumerate(job["times"])
    )


def distrust(ledger: Ledger) -> Callable[[StoredSpec, str], bool]:
    """Tells whether the proof of a run with the given status, in the given spec, is to be set aside."""

    @cache
    def faults(key: str) -> tuple[bool, bool]:
        document = ledger.document(key)
        return "shift_length" in document, "resources" in document and _has_idle_demand(document)

    def is_unproven(spec: StoredSpec, status: str) -> bool:
        if spec.revision is None or spec.revision > 1 or not (spec.algorithm == "cp-sat" or status == "infeasible"):
            return False
        has_crews, has_idle_demand = faults(spec.document)
        return (has_crews and spec.algorithm == "cp-sat") or (has_idle_demand and status == "infeasible")

    return is_unproven
