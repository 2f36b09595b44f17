"""Random draws for instance generators.

They come from SHAKE-128, not from NumPy, whose streams may change between versions.
"""

import hashlib

import numpy as np


class Draws:
    """A stream of random numbers that depends on its seed alone, and on no library's version."""

    def __init__(self, *seed: object) -> None:
        self._seed = "/".join(f"{part:g}" if isinstance(part, float) else str(part) for part in seed)
        self._calls = 0

    def integers(self, low: int, high: int, *shape: int) -> np.ndarray:
        """Whole numbers from `low` to `high`, both included."""
        self._calls += 1
        stream = hashlib.shake_128(f"{self._seed}#{self._calls}".encode()).digest(8 * int(np.prod(shape)))
        words = np.frombuffer(stream, dtype="<u8") % np.uint64(high - low + 1)
        return (words.astype(np.int64) + low).reshape(shape)

    def integer(self, low: int, high: int) -> int:
        return int(self.integers(low, high, 1)[0])

    def permutation(self, count: int) -> np.ndarray:
        return np.argsort(self.integers(0, 2**62, count), kind="stable")
