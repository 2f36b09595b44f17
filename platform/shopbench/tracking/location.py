"""Where MLflow's store is, and the settings that MLflow is always started with."""

import os
import re
from pathlib import Path
from urllib.parse import quote

STORE_FILE = "mlflow.db"
ARTIFACTS = "mlartifacts"
LEDGER_TAG = "shopbench.ledger"  # on each experiment of ours
CURSOR_TAG = "shopbench.logged_up_to"
STAMP_TAG = "shopbench.report"  # on the run that holds the report
NOTICE = "notice: "  # starts a line of the logger's that is meant for the user
# What the driver sends to its logger.
FINISH = b"f"
BEST_IS_KNOWN = b"b"
SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",  # it starts at import
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # a repeated request could log a run twice
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
_TIMEOUTS = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "15", "PGCONNECT_TIMEOUT": "10"}


def settings() -> dict[str, str]:
    """A user's own timeouts are kept."""
    return SETTINGS | {name: os.environ.get(name) or seconds for name, seconds in _TIMEOUTS.items()}


def own_store(out: Path) -> str:
    return f"sqlite:///{quote(str(out.resolve() / STORE_FILE))}"


def report_copy(artifacts: Path, run_id: str) -> Path:
    """Where our own store keeps a run's report. `artifacts` is the experiment's folder."""
    return artifacts / run_id / "artifacts" / "report"


def tracking_uri(out: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or own_store(out)


def database_of(uri: str) -> str:
    """Such as `postgresql`, without the name of its driver."""
    return uri.partition(":")[0].partition("+")[0]


def without_password(text: str) -> str:
    return re.sub(r"(://[^:/@\s]*):[^@\s]*@", r"\1:***@", text)


class StoreRefused(Exception):
    """Trying again would not help."""
