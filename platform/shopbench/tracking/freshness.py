"""Whether our own MLflow store has all of a study, seen without the seconds that it takes to import MLflow."""

import contextlib
import sqlite3
from pathlib import Path

from shopbench.analysis.summary import read_summary
from shopbench.ledger.database import reading
from shopbench.tracking.location import (
    ARTIFACTS,
    CURSOR_TAG,
    LEDGER_TAG,
    STAMP_TAG,
    STORE_FILE,
    own_store,
    report_copy,
    tracking_uri,
)

_REPORTS = """
SELECT runs.run_uuid FROM experiments
JOIN experiment_tags AS ours ON ours.experiment_id = experiments.experiment_id AND ours.key = ? AND ours.value = ?
JOIN experiment_tags AS cursor ON cursor.experiment_id = ours.experiment_id AND cursor.key = ? AND cursor.value = ?
JOIN runs ON runs.experiment_id = ours.experiment_id AND runs.lifecycle_stage = 'active'
JOIN tags ON tags.run_uuid = runs.run_uuid AND tags.key = ? AND tags.value = ?
WHERE experiments.lifecycle_stage = 'active' AND experiments.artifact_location = ?
"""


def is_up_to_date(folder: Path, out: Path) -> bool:
    """False wherever it cannot tell."""
    summary = read_summary(folder)
    if summary is None or tracking_uri(out) != own_store(out):
        return False
    with reading(folder) as ledger:
        identity = ledger.get("id")
        newest = ledger.newest_run
    store = out.resolve() / STORE_FILE
    artifacts = out.resolve() / ARTIFACTS / identity
    with (
        contextlib.suppress(sqlite3.Error, OSError, ValueError),
        contextlib.closing(sqlite3.connect(f"{store.as_uri()}?mode=ro", uri=True, timeout=0)) as database,
    ):
        wanted = [LEDGER_TAG, identity, CURSOR_TAG, str(newest), STAMP_TAG, summary.stamp, artifacts.as_uri()]
        return any(report_copy(artifacts, run).is_dir() for (run,) in database.execute(_REPORTS, wanted))
    return False
