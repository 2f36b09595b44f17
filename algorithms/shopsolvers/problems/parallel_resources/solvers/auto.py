"""Our strongest solver for shared resources: annealing on a job list, the machines and, for crews, the timing."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from shopsolvers.engine.jit import Struct, fill, inline, ints, kernel, sort_by, step, struct
from shopsolvers.engine.parameters import FinalTemperature, InitialTemperature, Range
from shopsolvers.engine.registry import algorithm
from shopsolvers.engine.search import Run, working
from shopsolvers.metaheuristics.annealing import cool, cooling, start_temperature, tolerance
from shopsolvers.metaheuristics.encoded_annealing import anneal_encoded
from shopsolvers.model.schedule import Schedule
from shopsolvers.problems.parallel_resources.instance import ResourceInstance
from shopsolvers.problems.parallel_resources.kernels.decoder import (
    Decoder,
    best_schedule,
    decode,
    is_hopeless,
    keep_if_best,
    lateness_weight,
    new_decoder,
)
from shopsolvers.problems.parallel_resources.kernels.genes import Genes, copy_genes, first_genes, mutate
from shopsolvers.problems.parallel_resources.kernels.timeline import UNCAPPED

_REPRICE_EVERY = 1024
_WITH_SETUPS = 10  # times as long a cooling cycle: sequences take longer to settle than packings


class State(NamedTuple):
    """The current and the trial genes of the annealing."""

    current: Genes
    trial: Genes
    load: np.ndarray  # [machine]
    energy: np.ndarray  # [resource]
    cooling: Struct
    scalars: Struct


@inline
def _assignment_cost(decoder: Decoder, state: State) -> tuple[float, float]:
    """From the machines alone: a lower bound on the objective, and a charge for the work and resources taken."""
    data = decoder.data
    shared = decoder.shared
    machines = state.trial.machine
    if machines[0] < 0:
        return 0.0, 0.0
    fill(state.load, 0)
    fill(state.energy, 0)
    for job, machine in enumerate(machines):
        state.load[machine] += data.times[machine, job]
        for resource in range(len(state.energy)):
            state.energy[resource] += float(data.times[machine, job]) * shared.need[job, machine, resource]
    longest = taken = 0.0
    for load in state.load:
        longest = max(longest, load)
        taken = taken + load / len(state.load)
    for resource, energy in enumerate(state.energy):
        span = energy / max(1, shared.capacity[resource])
        longest = max(longest, span * (1 - 1e-12))
        taken = taken + span / len(state.energy)
    return data.makespan_weight * longest, state.scalars.thrift * data.makespan_weight * taken


@inline
def _try(decoder: Decoder, state: State, allowed: float, meter: Struct) -> None:
    scalars = state.scalars
    trial = state.trial
    bound, charge = _assignment_cost(decoder, state)
    if bound + charge > allowed:
        return
    cost = decode(decoder, trial.order, trial.machine, trial.hold, trial.cap, allowed - charge)
    if cost == math.inf:
        return
    keep_if_best(decoder, trial.order, cost, meter)
    for free in decoder.free:  # the makespan alone is flat under most moves
        weighted = decoder.data.makespan_weight * free
        overflow = max(0.0, weighted + decoder.data.makespan_weight - meter.best)
        charge += scalars.smoothing * weighted / len(decoder.free) + scalars.pressure * overflow
    if cost + charge + scalars.penalty * decoder.last.violation <= allowed:
        scalars.cost = cost + charge
        scalars.violation = decoder.last.violation
        for job in range(len(trial.order)):
            trial.start[job] = decoder.placed.start[job]
        if not decoder.shared.shift_length:  # without a band, the list in order of starts decodes no worse
            sort_by(trial.order, trial.start)
        copy_genes(state.current, trial)


@step
def _begin_cycle(decoder: Decoder, state: State, meter: Struct) -> None:
    """Cycles take turns to start with the headcount free, and with it capped at the swing.

    They also take turns in what overflow costs: a high charge packs tightly, and a low one lets the machines change.
    """
    current = state.current
    fill(current.hold, 0)
    cost = decode(decoder, current.order, current.machine, current.hold, decoder.tight_caps, math.inf)
    keep_if_best(decoder, current.order, cost, meter)
    fill(current.cap, decoder.shared.swing if state.cooling.cycles % 2 else UNCAPPED)
    state.scalars.cost = math.inf
    state.scalars.penalty = state.scalars.least_penalty * 8
    state.scalars.pressure = state.scalars.overflow * 4.0 ** (state.cooling.cycles % 3 - 1)


@kernel
def _anneal(decoder: Decoder, state: State, meter: Struct, rng: Struct) -> None:
    scalars = state.scalars
    while working(meter):
        if cool(state.cooling, meter) or meter.spent == 0:
            _begin_cycle(decoder, state, meter)
        copy_genes(state.trial, state.current)
        if scalars.cost < math.inf:
            mutate(decoder, state.trial, rng)
        allowed = scalars.cost + scalars.penalty * scalars.violation + tolerance(rng, state.cooling.temperature)
        _try(decoder, state, allowed, meter)
        meter.spent += 1
        if meter.spent % _REPRICE_EVERY == 0:  # keep the search near the edge of what is feasible
            factor = 1.1 if scalars.violation > 0 else 1 / 1.05
            scalars.penalty = min(max(scalars.penalty * factor, scalars.least_penalty), 1e6 * scalars.least_penalty)


@algorithm(
    "auto",
    problem="resources",
    features=[
        "eligibility",
        "unrelated times",
        "setups",
        "releases",
        "tools",
        "renewable resources",
        "crew balance",
        "shared lines",
        "deadlines",
        "horizon",
    ],
    evaluation="moves",
    adapts=True,
    takes_start=True,
    revision=3,
)
def auto(
    instance: ResourceInstance,
    run: Run,
    *,
    hot: Annotated[InitialTemperature, "The initial temperature, in typical delays."] = 0.3,
    cold: Annotated[FinalTemperature, "The final temperature, in typical delays."] = 0.01,
    cycle: Annotated[float, Range(0.01, 1e9), "The length of one cooling, in moves for each job cubed."] = 2.0,
    thrift: Annotated[float, Range(0, 100), "The charge for the work and resources that jobs take."] = 0.05,
    smoothing: Annotated[float, Range(0, 100), "The charge for the machines' mean finish."] = 0.05,
    overflow: Annotated[float, Range(0, 100), "The charge for ending at or after the best makespan."] = 1.5,
) -> Schedule | None:
    """Annealing on a job list that is decoded on events; it can delay jobs to keep a crew level."""
    if not run.is_native:
        return anneal_encoded(run)
    if is_hopeless(instance, run):
        return None
    decoder = new_decoder(instance, run.objective)
    jobs = instance.jobs
    data = decoder.data
    weight = lateness_weight(decoder.data)
    fastest = float(data.times[data.choices[:, 0], np.arange(jobs)].mean())
    setup = float(instance.setups.mean())
    unit = max((weight - data.setup_weight) * max(1.0, fastest) + data.setup_weight * setup / 2, 1e-12)
    # Each machine that ends at or after the best makespan pays `overflow`, which needs the makespan alone to count.
    charges = {
        "thrift": thrift,
        "smoothing": smoothing,
        "overflow": overflow * (set(run.objective.weights) == {"makespan"}),
    }
    scalars = struct(cost=math.inf, violation=0.0, penalty=0.0, pressure=0.0, least_penalty=weight / 50, **charges)
    length = cycle * jobs**3 * (_WITH_SETUPS if setup else 1)
    state = State(
        current=first_genes(instance, decoder, run.start),
        trial=first_genes(instance, decoder),
        load=ints(instance.machines),
        energy=np.zeros(len(instance.capacity)),
        cooling=cooling(
            start_temperature(run, hot, cold) * unit, cold * unit, cycle=min(max(1000, int(length)), 2**60)
        ),
        scalars=scalars,
    )
    run.advance(_anneal, decoder, state, default=min(100_000 * jobs, 200_000_000 // jobs))
    return best_schedule(instance, run, decoder)
