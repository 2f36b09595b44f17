"""How often the driver hears from a node, and how much work goes out at a time."""

import math
from typing import NamedTuple

_LEAST_UNSAVED = 0.25  # seconds of a worker's finished runs that a killed driver may lose
_WORKERS_A_SECOND = 250  # for so many workers, it may be a second
_LONGEST_BATCH = 3  # seconds
_LONGEST_PAUSE = 5  # seconds
_SHORT_PAUSE = 0.125  # seconds
_NOTICEABLE_PAUSES = 20
_ANSWERS_A_SECOND = 100  # from all nodes; each costs the driver about 2 ms in Ray


class Pace(NamedTuple):
    """All in seconds. A finished run is unsaved for at most a batch and a pause."""

    batch: float  # of work for one worker
    pause: float  # at least, between two answers of a node
    long_batch: float = math.inf  # its results wait for no pause; they are costly to lose, and come seldom

    @property
    def reserve(self) -> float:
        """The work that waits on a node for each worker, so that none waits for the driver."""
        return self.batch + 2 * self.pause

    @property
    def noticeable(self) -> float:
        """Workers whose batches end together each lose a pause. Up to this length of a batch, that matters."""
        return _NOTICEABLE_PAUSES * self.pause

    @property
    def longest_batch(self) -> float:
        """A batch that was misjudged is cut off here."""
        return 4 * self.batch

    @property
    def longest_wait(self) -> float:
        """A batch that no worker of its node has taken by then goes back to the driver."""
        return max(4 * self.reserve, 1.5 * self.noticeable)


def pace_for(workers: int, nodes: int) -> Pace:
    """`nodes` are those that the driver reaches through Ray. Pauses keep its calls a second from growing."""
    pause = 0.0
    if nodes:
        pause = max(_SHORT_PAUSE, nodes / _ANSWERS_A_SECOND)
        pause = min(pause, workers / _WORKERS_A_SECOND / 2, _LONGEST_PAUSE)
    unsaved = max(_LEAST_UNSAVED, workers / _WORKERS_A_SECOND)
    batch = min(unsaved - pause, _LONGEST_BATCH)
    long_batch = max(_NOTICEABLE_PAUSES * pause, workers / _ANSWERS_A_SECOND)
    return Pace(batch, pause, long_batch)
