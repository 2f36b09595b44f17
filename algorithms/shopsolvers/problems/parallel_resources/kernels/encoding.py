"""From an order of the jobs and a machine for each to all the metrics. Each job starts as early as it fits.

It uses the serial schedule generation scheme (Kolisch 1996) of `decoder`.
"""

import math

import numba
import numpy as np

from shopsolvers.engine.jit import kernel
from shopsolvers.metaheuristics.completions import is_permutation
from shopsolvers.model.encoding import Encoding
from shopsolvers.model.objective import Objective
from shopsolvers.problems.parallel_machines.kernels.encoding import (
    Sheet,
    all_alike,
    are_eligible,
    empty_sheet,
    measured,
    write_row,
)
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.decoder import Decoder, decode_within_band, new_decoder


@kernel
def _lay_out(decoder: Decoder, sheet: Sheet, order: np.ndarray, machines: np.ndarray) -> tuple:
    data = decoder.data
    if not is_permutation(order, sheet.ends):
        return all_alike(math.nan)
    if not are_eligible(data, machines):
        return all_alike(math.inf)
    decode_within_band(decoder, order, machines, math.inf)
    for position, job in enumerate(order):
        start = decoder.placed.start[job]
        write_row(sheet, position, job, machines[job], start, start + data.times[machines[job], job])
    return measured(data, sheet, decoder.last.setup) if decoder.last.violation == 0 else all_alike(math.inf)


@numba.njit
def _decode(parts: tuple[Decoder, Sheet], order: np.ndarray, machines: np.ndarray) -> tuple:
    return _lay_out(parts[0], parts[1], order, machines), parts[1].rows


def encoding(instance: ResourceInstance) -> Encoding:
    parts = new_decoder(instance, Objective.parse("makespan")), empty_sheet(instance)
    usable = np.where(instance.usable.any(axis=1, keepdims=True), instance.usable, instance.eligible)
    return Encoding(_decode, range(instance.jobs), [np.flatnonzero(row).tolist() for row in usable], parts)
