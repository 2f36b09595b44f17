"""The text formats of the public flow-shop sets: a matrix of times, with Taillard's words or without; or pairs."""

import warnings

import numpy as np

from shopsolvers.io.lines import Lines
from shopsolvers.io.parts import TAILLARD_HEAD, has_taillard_routes
from shopsolvers.model import limits
from shopsolvers.model.errors import InputWarning
from shopsolvers.problems.flow_shop.instance import FlowInstance, flow_instance


def is_taillard(lines: Lines) -> bool:
    return lines.has_line(TAILLARD_HEAD) and not has_taillard_routes(lines)


def _header(lines: Lines) -> tuple[int, int, bool]:
    """Jobs, machines, and whether a seed and bounds follow, as in Taillard's files."""
    jobs, machines, *more = lines.numbers("the header (jobs, machines, and perhaps a seed and bounds)", 2, 3, 5)
    lines.sized(lines.sized(jobs, limits.OPERATIONS, "jobs") * machines, limits.OPERATIONS, "operations")
    lines.sized(machines, limits.MACHINES, "machines")
    if lines.left and not lines.peek()[:1].isdigit():
        lines.text("the times")
    return jobs, machines, bool(more)


def _pairs(lines: Lines, jobs: int, machines: int) -> np.ndarray:
    """As a job shop is saved, with one route for all."""
    table = lines.block(jobs, 2 * machines, "the machines and times of job {}")
    routes = table[:, 0::2]
    for job in np.flatnonzero((routes != routes[0]).any(axis=1) | (len(set(routes[0].tolist())) < machines)).tolist():
        lines.taken -= jobs - job - 1
        raise lines.error(f"job {job + 1} does not pass each machine once in the order of job 1, as in a flow shop")
    return table[:, 1::2]


def read_by_job(lines: Lines) -> FlowInstance:
    jobs, machines, _ = _header(lines)
    times = lines.block(jobs, machines, "the times of job {}")
    lines.end()
    return flow_instance(times)


def read_matrix(lines: Lines) -> FlowInstance:
    """A line a machine, or a line a job, by the shape. Pairs are a job shop's unless this layout is named."""
    jobs, machines, is_taillards = _header(lines)
    width = len(lines.peek().split())
    if lines.is_named and (width, lines.left) == (2 * machines, jobs):
        times = _pairs(lines, jobs, machines)
    elif width == machines != jobs:
        times = lines.block(jobs, machines, "the times of job {}")
    else:
        times = lines.block(machines, jobs, "the times on machine {}").T
    lines.end()
    if width == machines == jobs > 1 and not (is_taillards or lines.is_named):
        advice = "--format flow-shop says so, and --format flow-shop-by-job takes a line for a job"
        warnings.warn(InputWarning(f"a square matrix of times is read with a line a machine; {advice}"), stacklevel=2)
    return flow_instance(times)
