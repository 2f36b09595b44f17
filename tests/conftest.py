import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):  # tests use their own stores and their own Ray
    os.environ.pop(name, None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def without_figures(monkeypatch):
    """For tests that look at none. Drawing is most of a small report's time."""
    monkeypatch.setattr("shopbench.reporting.build._figure_groups", lambda *_: ())


def pytest_collection_modifyitems(items):
    """Files that start services go first, so that no long one is left to run alone at the end."""
    slow = {item.path for item in items if item.get_closest_marker("services")}
    items.sort(key=lambda item: item.path not in slow)
