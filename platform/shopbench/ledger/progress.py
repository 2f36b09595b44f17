"""How far a study has come, and what went wrong."""

from collections import Counter, defaultdict
from typing import NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Slot, newest_plan
from shopbench.ledger.releases.v0_1 import FalseProofs


class Progress(NamedTuple):
    """What `shopbench status` shows."""

    counts: dict[str, Counter[str]]  # by label and status
    failures: dict[str, list[str]]  # the runs of each error
    others: int  # runs that the plan does not use


def progress_of(ledger: Ledger) -> Progress:
    """Of the newest plan. A tuning has no plan until its end, so all its runs count."""
    statuses = ledger.statuses()
    specs = ledger.specs()  # after the runs, as a driver may be adding both
    false_proofs = FalseProofs(ledger)

    if ledger.get("kind") == "tuning":
        plan = None
    else:
        plan = newest_plan(ledger)
    if plan:
        slots = plan.all_slots()
    else:
        slots = [Slot(specs[spec].instance, specs[spec].label, spec, [seed]) for spec, seed in statuses]

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    failures = defaultdict(list)
    for slot in slots:
        for seed in slot.seeds:
            status, error = statuses.get((slot.spec, seed), ("missing", ""))
            if status != "missing" and false_proofs.is_unproven(specs[slot.spec], status):
                status = false_proofs.without_proof(status)
            counts[slot.label][status] += 1
            if status == "failed":
                failures[error].append(f"{slot.label} on {slot.instance}, seed {seed}")

    used = {(slot.spec, seed) for slot in slots for seed in slot.seeds}
    return Progress(dict(counts), dict(failures), len(statuses.keys() - used))
