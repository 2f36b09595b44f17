"""The text format of Vallada and Ruiz 2011."""

import numpy as np

from shopsolvers.io.lines import Lines
from shopsolvers.model import limits
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields


def read_pairs(lines: Lines, jobs: int, machines: int, what: str) -> np.ndarray:
    """A line a job of `machine value` pairs, as a table by job and machine."""
    first_line = lines.taken
    pairs = lines.block(jobs, 2 * machines, f"the {what} of job {{}}").reshape(jobs, machines, 2)
    numbers = pairs[:, :, 0] - min(1, pairs[0, :, 0].min())
    for job in np.flatnonzero((np.sort(numbers, axis=1) != np.arange(machines)).any(axis=1)).tolist():
        lines.taken = first_line + job + 1
        raise lines.error(f"the {what} of job {job + 1} must name each of the {machines} machines once")
    return np.take_along_axis(pairs[:, :, 1], np.argsort(numbers, axis=1), axis=1)


def read_times(lines: Lines) -> np.ndarray:
    jobs, machines, *stages = lines.numbers("the header (jobs, machines, 1)", 2, 3)
    lines.leave_out(stages, "the number of stages, which must be 1", is_sure=stages == [1])
    lines.sized(jobs, limits.OPERATIONS, "jobs")
    lines.sized(machines, limits.MACHINES, "machines")
    if lines.numbers("the machine count", 1) != [machines]:
        raise lines.error(f"the machine count here differs from the header's {machines}")
    return read_pairs(lines, jobs, machines, "times")


def read_vallada_ruiz(lines: Lines) -> ParallelInstance:
    times = read_times(lines)
    jobs, machines = times.shape
    lines.keyword("SSD")
    lines.sized(machines * jobs * jobs, limits.TABLE_CELLS, "setup times")
    setups = []
    for machine in range(machines):
        if machine == 0:
            base = int(lines.text("'M0'").upper() == "M1")
            lines.taken -= 1
        lines.keyword(f"M{machine + base}")
        setups.append(lines.block(jobs, jobs, f"the setups after job {{}} on M{machine + base}"))
    lines.end()
    return ParallelInstance(**parallel_fields(times, setups=np.stack(setups)))
