"""What this process may use of the machine: it may be pinned to some cores, or be in a container or a batch job."""

import contextlib
import os
import platform
import re
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

from shopsolvers.model.errors import counted

GIVING_WAY = 10  # the niceness of a process that is to leave the cores to others
ROOT = Path("/")


def _words(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's group and those above it, in either version of cgroups. The limits of all of them hold."""
    for line in _words(ROOT / "proc/self/cgroup"):
        found = re.fullmatch(r"\d+:([^:]*):/(.*)", line)
        if found and (not found[1] or controller in found[1].split(",")):
            top = ROOT / "sys/fs/cgroup" / (controller if found[1] else "")
            own = Path(found[2])
            yield from (top / group for group in (own, *own.parents))


def _physical_cores() -> int:
    if not hasattr(os, "sched_getaffinity"):
        return psutil.cpu_count(logical=False) or os.cpu_count() or 1
    folders = {each: ROOT / f"sys/devices/system/cpu/cpu{each}/topology" for each in os.sched_getaffinity(0)}
    return len({(*_words(folder / "thread_siblings_list"),) or each for each, folder in folders.items()})


def usable_cores() -> int:
    """Physical ones, as two threads of a core slow each other down."""
    counts = [_physical_cores()]
    for group in _control_groups("cpu"):
        quota = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdecimal():
            counts.append(max(1, int(quota[0]) // int(quota[1])))
    return min(counts)


def is_overloaded() -> bool:
    """Whether far more processes want a core than there are cores. Linux tells that of this moment."""
    running = _words(ROOT / "proc/loadavg")[3:4]
    load = int(running[0].partition("/")[0]) if running else psutil.getloadavg()[0]
    return load > 2 * (os.cpu_count() or 1) + 2


def usable_megabytes() -> float:
    files = [group / name for group in _control_groups("memory") for name in ("memory.max", "memory.limit_in_bytes")]
    limits = [int(word) for file in files for word in _words(file) if word.isdecimal()]
    return min([psutil.virtual_memory().total, *limits]) / 2**20


@cache
def processor() -> str:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        found = re.search(r"^model name\s*:\s*(.+)", (ROOT / "proc/cpuinfo").read_text(), re.MULTILINE)
        if found:
            return " ".join(found[1].split())
    return platform.processor() or platform.machine()


def crowding_warning(where: str, cores: int) -> str:
    having = counted(cores, "physical core")
    return f"warning: the workers need more than the {having} that {where} gives us, so timed runs will do less work"
