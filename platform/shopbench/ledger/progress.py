"""How far a study has come, and what went wrong."""

from collections import Counter
from typing import NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Slot, newest_plan
from shopbench.ledger.releases.v0_1 import UNPROVEN_STATUS, distrust


class Progress(NamedTuple):
    counts: dict[str, Counter[str]]  # by label and status
    failures: dict[str, list[str]]  # the runs of each error
    others: int  # runs that the plan does not use


def progress_of(ledger: Ledger) -> Progress:
    """Of the newest plan. A tuning has no plan until its end, so all its runs count."""
    rows = ledger.database.execute("SELECT cell, seed, status, error FROM runs WHERE replaced = 0").fetchall()
    specs, is_unproven, stored = ledger.specs(), distrust(ledger), {}
    for spec, seed, status, error in rows:
        stored[spec, seed] = UNPROVEN_STATUS.get(status, status) if is_unproven(specs[spec], status) else status, error
    if ledger.get("kind") != "tuning" and (plan := newest_plan(ledger)):
        slots = [*plan.slots(), *plan.taken_slots()]
    else:
        slots = [Slot(specs[spec].instance, specs[spec].label, spec, [seed]) for spec, seed in stored]
    counts: dict[str, Counter[str]] = {}
    failures: dict[str, list[str]] = {}
    for instance, label, spec, seeds in slots:
        for seed in seeds:
            status, error = stored.get((spec, seed), ("missing", ""))
            counts.setdefault(label, Counter())[status] += 1
            if status == "failed":
                failures.setdefault(error, []).append(f"{label} on {instance}, seed {seed}")
    return Progress(counts, failures, len(stored.keys() - {(slot.spec, seed) for slot in slots for seed in slot.seeds}))
