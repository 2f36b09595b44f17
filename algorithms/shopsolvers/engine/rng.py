"""The kernels' random generator (SplitMix64), and the draws that several of them share."""

import numpy as np

from shopsolvers.engine.jit import Struct, inline, step, struct

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


def seeded(seed: int) -> Struct:
    return struct(state=np.uint64((seed + 1) * 0xD1342543DE82EF95 % 2**64))


@inline
def bits(rng: Struct) -> np.uint64:
    rng.state += _GAMMA
    mixed = (rng.state ^ (rng.state >> np.uint64(30))) * _MIX_1
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _MIX_2
    return mixed ^ (mixed >> np.uint64(31))


@inline
def below(rng: Struct, count: int) -> int:
    """A whole number from 0 to count - 1, for a count under 2**31."""
    return (int(np.int64(bits(rng) >> np.uint64(32))) * count) >> 32


@inline
def other_than(rng: Struct, count: int, excluded: int) -> int:
    """Like `below`, but not `excluded`, unless there is nothing else."""
    if count < 2:
        return excluded
    drawn = below(rng, count - 1)
    return drawn + 1 if drawn >= excluded else drawn


@inline
def uniform(rng: Struct) -> float:
    return int(np.int64(bits(rng) >> np.uint64(11))) * 2.0**-53


@step
def shuffle(rng: Struct, values: np.ndarray) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = below(rng, last + 1)
        values[last], values[other] = values[other], values[last]
