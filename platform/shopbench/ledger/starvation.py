"""Timed runs that got clearly less processor time than their cores would have given."""

import json
from typing import Any

import numpy as np

from shopbench.ledger.database import Ledger
from shopbench.ledger.results import CPU_SECONDS

_SHARE_OF_ONE, _SHARE_OF_SEVERAL = 0.75, 0.5  # a parallel search has stretches on one core
_LEAST_LOSS = 0.04  # seconds; a short run is often interrupted for less


def is_starved(seconds: Any, cpu_seconds: Any, workers: Any) -> Any:
    """Of numbers or arrays. `workers` are the threads that the run says it searched with."""
    due = seconds * workers
    share = np.where(workers > 1, _SHARE_OF_SEVERAL, _SHARE_OF_ONE)
    return (cpu_seconds < share * due) & (due - cpu_seconds > _LEAST_LOSS)


def starved_runs(ledger: Ledger) -> set[tuple[int, int]]:
    """The spec and the seed of each."""
    cores = {number: spec.budget.cores for number, spec in ledger.specs().items() if spec.budget.seconds}
    found = set()
    for spec, seed, seconds, text in ledger.database.execute(
        "SELECT cell, seed, seconds, notes FROM runs WHERE replaced = 0"
    ):
        notes = json.loads(text) if spec in cores else {}
        numbers = {key: value for key, value in notes.items() if isinstance(value, int | float)}
        if CPU_SECONDS in numbers:
            workers = min(numbers.get("workers", 1), cores[spec])
            found |= {(spec, seed)} if is_starved(seconds, numbers[CPU_SECONDS], workers) else set()
    return found
