"""Timed runs that got clearly less processor time than their cores would have given."""

import json
from typing import Any

import numpy as np

from shopbench.ledger.database import Ledger, RunKey
from shopbench.ledger.results import CPU_SECONDS

# A parallel search has stretches on one core.
_SHARE_OF_ONE = 0.75
_SHARE_OF_SEVERAL = 0.5
_LEAST_LOSS = 0.04  # seconds; a short run is often interrupted for less


def is_starved(seconds: Any, cpu_seconds: Any, workers: Any) -> Any:
    """Of numbers or arrays. `workers` are the threads that the run says it searched with."""
    due = seconds * workers
    share = np.where(workers > 1, _SHARE_OF_SEVERAL, _SHARE_OF_ONE)
    return (cpu_seconds < share * due) & (due - cpu_seconds > _LEAST_LOSS)


def starved_runs(ledger: Ledger) -> set[RunKey]:
    timed_cores = {number: spec.budget.cores for number, spec in ledger.specs().items() if spec.budget.seconds}
    starved = set()
    for run in ledger.run_summaries():
        if run.spec not in timed_cores:
            continue
        numbers = {name: note for name, note in json.loads(run.notes).items() if isinstance(note, int | float)}
        workers = min(numbers.get("workers", 1), timed_cores[run.spec])
        if CPU_SECONDS in numbers and is_starved(run.seconds, numbers[CPU_SECONDS], workers):
            starved.add((run.spec, run.seed))
    return starved
