"""Whether a file has changed, mostly without reading it."""

import hashlib
import os
import stat
import time
from typing import NamedTuple

_CLOCK_STEP = 20_000_000  # nanoseconds, within which two changes of a file may get the same time


class Signature(NamedTuple):
    """What the file system says of a file."""

    inode: int
    size: int
    written: int  # nanoseconds since 1970; a program can set it
    touched: int  # the same; no program can set it, but a change of permissions does

    @property
    def is_settled(self) -> bool:
        """Whether any further change will show."""
        return time.time_ns() - self.touched > _CLOCK_STEP

    def is_of_same_content(self, other: "Signature") -> bool:
        return self[:3] == other[:3]


_checksums: dict[Signature, str] = {}


def signature_of(path: str) -> Signature | None:
    """None unless it is a plain file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    return Signature(found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)


def known_checksum(signature: Signature) -> str | None:
    return _checksums.get(signature)


def checksum_of(path: str) -> str | None:
    """None unless it is a plain file that can be read."""
    signature = signature_of(path)
    if signature is None:
        return None
    if signature in _checksums:
        return _checksums[signature]

    is_settled = signature.is_settled
    try:
        with open(path, "rb") as stream:
            checksum = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    except OSError:
        return None
    if is_settled:
        _checksums[signature] = checksum
    return checksum
