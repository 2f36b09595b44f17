"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path

from shopbench.ledger.provenance import this_host

DATA = Path(os.environ.get("SHOPBENCH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
SHOPBENCH = [sys.executable, "-m", "shopbench"]


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def measured(command: Sequence[object], **environment: str) -> tuple[float, float, str]:
    """Seconds, the process's own peak memory in MB, and what it printed."""
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=os.environ | environment)
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max([peak, *(int(line.split()[1]) for line in status.splitlines() if line.startswith("VmHWM"))])
            time.sleep(0.02)
        output.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{output.read()}")
        return time.perf_counter() - began, peak / 1024, output.read()


def main(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all."""
    known = {part.__name__: part for part in parts}
    if set(sys.argv[1:]) - known.keys():
        sys.exit(f"choose from {', '.join(known)}")
    host = json.loads(this_host())
    print(f"{host['processor']}, {host['cores']} cores, Python {host['python']}\n")
    for name in sys.argv[1:] or known:
        print(f"## {name}\n", flush=True)
        known[name]()
