"""What a run was made with."""

import contextlib
import json
import os
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from shopsolvers.engine.codehash import package_hash

NUMERICAL_LIBRARIES = {"numpy": "NumPy", "numba": "Numba", "ortools": "OR-Tools"}  # they can change a result
_LIBRARIES = ("shopbench", "numba", "numpy", "ortools", "optuna", "ray", "mlflow", "scipy", "pandas")


@cache
def software() -> dict[str, str]:
    versions = {name: version(name) for name in _LIBRARIES}
    return versions | {"python": platform.python_version(), "solver_code": package_hash()}


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return " ".join(found[1].split())
    return platform.processor() or platform.machine()


def this_host() -> str:
    hardware = {"host": platform.node(), "processor": _processor(), "cores": os.cpu_count()}
    return json.dumps(hardware | {"system": f"{platform.system()} {platform.machine()}"} | software(), sort_keys=True)


def is_first_release(host: Mapping[str, Any]) -> bool:
    return host["shopbench"].startswith("0.1.")
