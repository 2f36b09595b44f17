"""What `auto` searches over with shared resources, and its moves.

The genes and the moves are our own.
"""

from typing import NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, copy_into, inline, ints, relocate, sort_by, step
from shopsolvers.engine.rng import below, other_than, uniform
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_machines.kernels.greedy import greedy_solution
from shopsolvers.problems.parallel_machines.kernels.solution import fast_machine
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.decoder import ANY_MACHINE, Decoder, capped_shifts
from shopsolvers.problems.parallel_resources.kernels.timeline import UNCAPPED


class Genes(NamedTuple):
    """With holds, any schedule can be written down, so also one that keeps a high headcount level."""

    order: np.ndarray
    machine: np.ndarray  # [job]; ANY_MACHINE throughout where the machines are alike
    hold: np.ndarray  # [job]: it starts no earlier
    cap: np.ndarray  # [shift]: the most heads that the decoder lets work
    start: np.ndarray  # [job], as last decoded


def _machines_are_alike(instance: ResourceInstance) -> bool:
    differing = {"unrelated times", "eligibility", "setups", "shared lines", "crew balance", "renewable resources"}
    return not instance.features & differing


def first_genes(instance: ResourceInstance, decoder: Decoder, start: Schedule | None = None) -> Genes:
    """Without a start: by deadline and due date; then the jobs with the most work left on their tool, longest first."""
    jobs = instance.jobs
    data = decoder.data
    time = data.times[data.choices[:, 0], np.arange(jobs)]
    work_left = time.copy()
    tool_work = [0] * len(instance.tool_names)
    for job, tool in sorted(instance.tool_uses.tolist(), key=lambda use: time[use[0]]):
        tool_work[tool] += time[job]
        work_left[job] = max(work_left[job], tool_work[tool])
    order = np.lexsort((-work_left, instance.release, instance.due, instance.deadline))
    machine = np.full(jobs, ANY_MACHINE)
    if start:
        order, machine = instance.genes_of(start)
    elif not _machines_are_alike(instance):
        for index, sequence in enumerate(greedy_solution(instance, data).sequences()):
            machine[sequence] = index
    return Genes(order, machine, ints(jobs), np.full(capped_shifts(instance), UNCAPPED), ints(jobs))


@inline
def copy_genes(target: Genes, source: Genes) -> None:
    copy_into(target.order, source.order)
    copy_into(target.machine, source.machine)
    copy_into(target.hold, source.hold)
    copy_into(target.cap, source.cap)
    copy_into(target.start, source.start)


@inline
def _end(decoder: Decoder, genes: Genes, job: int) -> int:
    return genes.start[job] + decoder.data.times[genes.machine[job], job]


@step
def _retime(decoder: Decoder, genes: Genes, job: int, rng: Struct) -> None:
    """Drop or nudge a job's hold, or line its start or end up with a shift's or another job's."""
    length = decoder.shared.shift_length
    kind = below(rng, 8)
    time = decoder.data.times[genes.machine[job], job]
    if kind == 0:
        genes.hold[job] = 0
    elif kind == 1:
        genes.hold[job] = max(
            0, genes.start[job] + int((uniform(rng) - 0.7) * uniform(rng) ** 3 * time) - below(rng, 2)
        )
    elif kind == 2:  # holds that line jobs up with each other move together
        earlier = 1 + int(uniform(rng) ** 4 * time)
        since = genes.start[job] * below(rng, 2)
        for other in range(len(genes.hold)):
            if genes.hold[other] >= since:
                genes.hold[other] = max(0, genes.hold[other] - earlier)
    else:
        offset = time * below(rng, 2)
        edge = genes.start[job] + offset
        if kind < 5:
            moment = (edge // length + 1) * length
        else:
            moment = edge
            for _ in range(1 + below(rng, 4)):  # the nearest later one of a few events
                other = below(rng, len(genes.hold))
                event = _end(decoder, genes, other) if below(rng, 3) else genes.start[other]
                if event > edge and (moment == edge or event < moment):
                    moment = event
        genes.hold[job] = moment - offset


@step
def _recap(decoder: Decoder, genes: Genes, job: int, rng: Struct) -> None:
    """Change the cap of a shift in which the job works."""
    shared = decoder.shared
    moment = genes.start[job] if below(rng, 2) else _end(decoder, genes, job)
    shift = min(moment // shared.shift_length, len(genes.cap) - 1)
    kind = below(rng, 4)
    reach = 1 + int(decoder.mean_crew * (len(decoder.free) if kind == 1 else 1))
    if kind == 0:
        genes.cap[shift] = UNCAPPED
    elif kind == 1 or genes.cap[shift] == UNCAPPED:
        genes.cap[shift] = shared.swing + below(rng, reach)
    else:
        genes.cap[shift] = max(shared.swing, genes.cap[shift] + below(rng, 2 * reach + 1) - reach)


@inline
def _next_on_machine(genes: Genes, position: int) -> int:
    for later in range(position + 1, len(genes.order)):
        if genes.machine[genes.order[later]] == genes.machine[genes.order[position]]:
            return later
    return -1


@step
def _exchange_runs(genes: Genes, one: int, other: int, rng: Struct) -> None:
    """Two jobs take each other's place and machine, and so, by chance, do those that follow them."""
    order = genes.order
    machine = genes.machine
    while one >= 0 and other >= 0 and one != other:
        after_one = _next_on_machine(genes, one)
        after_other = _next_on_machine(genes, other)
        machine[order[one]], machine[order[other]] = machine[order[other]], machine[order[one]]
        genes.hold[order[one]] = genes.hold[order[other]] = 0
        order[one], order[other] = order[other], order[one]
        one, other = (after_one, after_other) if below(rng, 4) == 0 else (-1, -1)


@step
def _move_block(order: np.ndarray, origin: int, target: int, rng: Struct) -> None:
    """Jobs that fit well together in time move as one."""
    size = min(2 + below(rng, 5), len(order) - max(origin, target))
    for offset in range(size):
        offset = size - 1 - offset if target > origin else offset
        relocate(order, origin + offset, target + offset)


@step
def mutate(decoder: Decoder, genes: Genes, rng: Struct) -> None:
    order = genes.order
    machine = genes.machine
    jobs = len(genes.order)
    origin = below(rng, jobs)
    target = other_than(rng, jobs, origin) if below(rng, 2) else min(max(origin + below(rng, 9) - 4, 0), jobs - 1)
    job = order[origin]
    other = order[target]
    kind = below(rng, 5 if machine[job] == ANY_MACHINE else 16 if decoder.shared.shift_length else 12)
    if kind < 12:
        genes.hold[job] = 0
    if kind < 2:
        relocate(order, origin, target)
    elif kind < 4:
        order[origin] = other
        order[target] = job
    elif kind < 5:
        _move_block(order, origin, target, rng)
    elif kind < 8:
        machine[job] = fast_machine(decoder.data, job, rng)
        if kind < 7:
            relocate(order, origin, target)
    elif kind < 10:
        _exchange_runs(genes, origin, target, rng)
    elif kind < 12:  # a job pushes another off its machine
        machine[job], machine[other] = machine[other], fast_machine(decoder.data, other, rng)
        if kind < 11:
            order[origin] = other
            order[target] = job
    elif kind < 15:
        _retime(decoder, genes, job, rng)
    elif below(rng, 4):
        _recap(decoder, genes, job, rng)
    else:
        sort_by(order, genes.start)
    if kind < 12 and decoder.shared.shift_length and below(rng, 8) == 0:
        _retime(decoder, genes, order[below(rng, jobs)], rng)
