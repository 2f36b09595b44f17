"""Users' names as names of files."""

import re
from collections.abc import Iterable


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """Each is safe, and unlike the others also where case is ignored."""
    stems = {}
    taken: set[str] = set()
    for name in names:
        stem = re.sub(r"[^\w=+.-]+", "_", name).strip(".")[:60]
        while stem.casefold() in taken:
            stem += f"-{len(taken)}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems
