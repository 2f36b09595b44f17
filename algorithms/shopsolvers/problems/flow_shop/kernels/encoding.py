"""From an order of the jobs to all the metrics.

This is the usual recursion for the completion times of a permutation flow shop (Pinedo 2016).
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from shopsolvers.engine.jit import fill, ints, kernel, writable
from shopsolvers.metaheuristics.completions import END, MACHINE, OPERATION, START, from_completions, is_permutation
from shopsolvers.model.encoding import Encoding
from shopsolvers.problems.flow_shop.instance import FlowInstance


class Sheet(NamedTuple):
    """The instance, and where a schedule is laid out."""

    times: np.ndarray
    due: np.ndarray
    weight: np.ndarray
    release: np.ndarray  # all 0
    scale: int
    rows: np.ndarray
    free: np.ndarray  # [machine]
    ends: np.ndarray  # [job]


@kernel
def _lay_out(sheet: Sheet, order: np.ndarray) -> tuple:
    """In the order of `FlowInstance.objectives`."""
    if not is_permutation(order, sheet.ends):
        return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
    fill(sheet.free, 0)
    machines = len(sheet.free)
    scale = sheet.scale
    tardiness = 0.0
    weighted = 0.0
    for place, job in enumerate(order):
        end = 0
        for machine in range(machines):
            start = max(end, sheet.free[machine])
            row = sheet.rows[place * machines + machine]
            end = sheet.free[machine] = start + sheet.times[job, machine]
            row[OPERATION] = job * machines + machine
            row[MACHINE] = machine
            row[START] = start
            row[END] = end
        sheet.ends[job], late = end, max(0, end - sheet.due[job])
        tardiness = tardiness + late
        weighted = weighted + sheet.weight[job] * late
    by_job = from_completions(sheet.ends, sheet.release, sheet.due, sheet.weight, scale)
    return (sheet.free[machines - 1] / scale, tardiness / scale, weighted / scale) + by_job


@numba.njit
def _decode(sheet: Sheet, order: np.ndarray, _: np.ndarray) -> tuple:
    return _lay_out(sheet, order), sheet.rows


def encoding(instance: FlowInstance) -> Encoding:
    given = writable(instance.times), writable(instance.due), instance.weight.copy(), instance.release
    sheet = Sheet(*given, instance.scale, ints(instance.operations, 4), ints(instance.machines), ints(instance.jobs))
    return Encoding(_decode, range(instance.jobs), (), sheet)
