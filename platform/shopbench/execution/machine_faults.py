"""Faults of a machine, which are never stored as an algorithm's failure."""

import errno
import os
import tempfile

ADVICE = "Finished runs are kept; mend that, and run again"
OUT_OF_MEMORY = "its memory is nearly used up, so Ray's memory monitor ends the workers"
_PROBE = bytes(256 * 1024)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def full_temporary_folder() -> str:
    """The fault in words, or nothing. Python would pass over a full folder, so the one that was asked for is tried."""
    folder = tempfile.tempdir or os.environ.get("TMPDIR") or "/tmp"
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            has_room = probe.write(_PROBE) == len(_PROBE)
    except OSError as error:
        has_room = error.errno not in _NO_ROOM
    return "" if has_room else f"its temporary folder {folder} is full, so make room on that disk or set TMPDIR"


def is_from_memory_monitor(error: Exception) -> bool:
    """An actor that it has ended only tells so in its words."""
    from ray.exceptions import OutOfMemoryError

    return isinstance(error, OutOfMemoryError) or "running low on memory" in str(error)
