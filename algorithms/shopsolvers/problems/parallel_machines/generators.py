"""Instance generators for parallel machines."""

import numpy as np

from shopsolvers.model.draws import Draws
from shopsolvers.model.limits import require_size
from shopsolvers.model.objective import exact
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields


def _song_instance(
    jobs: int, machines: int, family_size: int, tau: float, due_range: float, replicate: int, cuts_interval: bool
) -> ParallelInstance:
    """Table 2 of Song et al. 2020. There are `jobs // family_size + 1` families, and none is empty."""
    require_size(jobs, machines, machines * jobs * (jobs // family_size + 1))
    draws = Draws("family-setups", jobs, machines, family_size, tau, due_range, replicate)
    families = jobs // family_size + 1
    family = np.concatenate([np.arange(families), draws.integers(0, families - 1, jobs)])[:jobs]
    times = draws.integers(5, 15, jobs, machines) * draws.integers(10, 40, jobs, machines)
    setups = draws.integers(10, 100, machines, families, families) * (1 - np.eye(families, dtype=np.int64))
    initial_setups = draws.integers(10, 100, machines, families)
    # The sum over jobs of mean time and mean setup into the job's family, divided by the machines.
    span = exact(int(times.sum()) * families + int(setups[:, :, family].sum())) / (families * machines**2)
    low, high = (round(span * (1 - exact(tau) + side * exact(due_range) / 2)) for side in (-1, 1))
    if cuts_interval:
        low = max(low, 0)
        high = max(high, 0)
    due = np.maximum(draws.integers(low, high, jobs), 0)
    fields = parallel_fields(
        times, family=family[draws.permutation(jobs)], setups=setups, initial_setups=initial_setups, due=due
    )
    return ParallelInstance(**fields)


def family_setups(
    jobs: int, machines: int, family_size: int, tau: float, due_range: float, replicate: int
) -> ParallelInstance:
    """A due date that is drawn below 0 becomes 0, so tight instances have many jobs that are due at once."""
    return _song_instance(jobs, machines, family_size, tau, due_range, replicate, cuts_interval=False)


def family_setups_cut(
    jobs: int, machines: int, family_size: int, tau: float, due_range: float, replicate: int
) -> ParallelInstance:
    """The interval of the due dates is cut at 0 before they are drawn, which agrees with the paper's tables."""
    return _song_instance(jobs, machines, family_size, tau, due_range, replicate, cuts_interval=True)


def pair_setups(jobs: int, machines: int, longest_setup: int, replicate: int) -> ParallelInstance:
    """Times from 1 to 99 and setups by job pair, distributed as in Vallada and Ruiz 2011."""
    require_size(jobs, machines, machines * jobs**2)
    draws = Draws("pair-setups", jobs, machines, longest_setup, replicate)
    setups = draws.integers(1, longest_setup, machines, jobs, jobs) * (1 - np.eye(jobs, dtype=np.int64))
    return ParallelInstance(**parallel_fields(draws.integers(1, 99, jobs, machines), setups=setups))
