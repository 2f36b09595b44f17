"""What a run was made with."""

import json
import os
import platform
from functools import cache
from importlib.metadata import version

from shopbench.host import processor
from shopsolvers.engine.codehash import package_hash

NUMERICAL_LIBRARIES = {"numpy": "NumPy", "numba": "Numba", "ortools": "OR-Tools"}  # they can change a result
_LIBRARIES = ("shopbench", "numba", "numpy", "ortools", "optuna", "ray", "mlflow", "scipy", "pandas")


@cache
def software() -> dict[str, str]:
    versions = {name: version(name) for name in _LIBRARIES}
    return versions | {"python": platform.python_version(), "solver_code": package_hash()}


@cache
def this_host() -> str:
    hardware = {"host": platform.node(), "processor": processor(), "cores": os.cpu_count()}
    return json.dumps(hardware | {"system": f"{platform.system()} {platform.machine()}"} | software(), sort_keys=True)
