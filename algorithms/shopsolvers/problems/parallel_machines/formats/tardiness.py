"""The text formats of the public sets for weighted tardiness on one machine."""

import re

import numpy as np

from shopsolvers.io.lines import Lines
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields

_LARGEST_WEIGHT = 10**9
_FEWEST_WT_JOBS = 10


def _one_machine(
    lines: Lines, times: list[int], weights: list[int], due: list[int], **setups: object
) -> ParallelInstance:
    if max(weights) > _LARGEST_WEIGHT:
        raise lines.error(f"a weight is past the limit of {_LARGEST_WEIGHT:,}")
    given = {"weight": np.array(weights, float), "due": np.array(due)}
    return ParallelInstance(**parallel_fields(np.array(times)[:, None], **given, **setups))


def _section(lines: Lines, title: str) -> list[int]:
    lines.keyword(title)
    numbers = []
    while lines.peek()[:1] in tuple("0123456789-"):
        numbers += lines.numbers(title.rstrip(":").lower())
    return numbers


def read_cicirello(lines: Lines) -> ParallelInstance:
    """Labelled sections. A setup is `before after time`, with -1 before a first job."""
    lines.taken = 0
    lines.doubts = []
    stated = None
    if not lines.has_line("process times"):
        raise InputError("expected a line 'Process Times:'")
    while not lines.peek().casefold().startswith("process times"):
        found = re.fullmatch(r"problem size\s*:\s*(\S+)", lines.text("'Process Times:'"), re.IGNORECASE)
        if found:
            stated = lines.whole(found[1], "the problem size")
    lines.remark("up to here, the generator's parameters are left out")
    times, weights, due = (_section(lines, title) for title in ("Process Times:", "Weights:", "Duedates:"))
    jobs = lines.sized(len(times) if stated is None else stated, limits.OPERATIONS, "jobs")
    if not len(times) == len(weights) == len(due) == jobs:
        raise lines.error(f"it has {len(times)} times, {len(weights)} weights and {len(due)} due dates for {jobs} jobs")
    lines.keyword("Setup Times:")
    if lines.left < jobs * jobs:
        raise lines.error(f"{jobs} jobs need {jobs * jobs:,} setups after this line; the file may have been cut off")
    setups = np.full((jobs + 1, jobs), -1)  # the last row is the initial setup
    while lines.peek()[:1] in tuple("0123456789-"):
        tokens = lines.text("a setup").split()
        if len(tokens) != 3:
            raise lines.error("a setup needs three numbers: the job before, the job after and the time")
        if tokens[0] == "-1":
            before = jobs
        else:
            before = lines.whole(tokens[0], "a setup")
        after, time = (lines.whole(token, "a setup") for token in tokens[1:])
        if after >= jobs or (before >= jobs and tokens[0] != "-1") or setups[before, after] >= 0:
            raise lines.error(f"this setup comes twice, or names a job that is not from 0 to {jobs - 1}")
        setups[before, after] = time
    np.fill_diagonal(setups, 0)
    for before, after in np.argwhere(setups < 0)[:1].tolist():
        raise lines.error(f"the setup from job {-1 if before == jobs else before} to job {after} is missing")
    lines.keyword("End Problem Specification")
    lines.end()
    return _one_machine(lines, times, weights, due, setups=setups[None, :jobs], initial_setups=setups[None, jobs])


def is_cicirello(lines: Lines) -> bool:
    return lines.has_line(r"problem size\s*:|process times\s*:")


def jobs_if_wt(numbers: np.ndarray) -> int:
    """OR-Library's `wt` files repeat times up to 100, weights up to 10, and due dates, with no header."""
    for jobs in range(_FEWEST_WT_JOBS, min(len(numbers) // 3, 1000) + 1):
        if len(numbers) % (3 * jobs) == 0:
            times, weights, due = numbers.reshape(-1, 3, jobs).transpose(1, 0, 2)
            if 1 <= weights.min() <= weights.max() <= 10 < times.max() <= 100 < due.max():
                return jobs
    return 0
