import contextlib
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):  # tests use their own stores and their own Ray
    os.environ.pop(name, None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_running_ray = contextlib.ExitStack()


@pytest.fixture
def without_figures(monkeypatch):
    """For tests that look at none. Drawing is most of a small report's time."""
    monkeypatch.setattr("shopbench.reporting.build._figure_groups", lambda *_: ())


class _NoLogger(contextlib.nullcontext):
    def __init__(self, *_):
        super().__init__(self)

    def tell_best(self, best):
        pass

    def finish(self):
        return None


@pytest.fixture
def without_mlflow(monkeypatch):
    """For tests that never look into MLflow. Its logger takes seconds to start."""
    monkeypatch.setattr("shopbench.workflow.Logger", _NoLogger)


@pytest.fixture
def shared_ray():
    """One Ray for all the tests that ask for it. They run one after another, in one process."""
    from shopbench.execution.connection import ray_session
    from shopbench.execution.embedded import environment

    if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"  # for the runners that are Python scripts
        _running_ray.enter_context(environment({"PATH": path}))
        _running_ray.enter_context(ray_session(None, 2, print))


def _shares_ray(item):
    return item is not None and "shared_ray" in item.fixturenames


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Any other test must find no Ray running."""
    if not _shares_ray(nextitem):
        _running_ray.close()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file stays in one process, for its fixtures. Slow groups go first, so that none is left alone at the end."""
    slow = {item.path for item in items if item.get_closest_marker("services")}
    for item in items:
        group = "shared-ray" if _shares_ray(item) else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: (not _shares_ray(item), item.path not in slow, item.path.parent.name != "solvers"))
