"""Build a report only where the folder's own is out of date. This module imports neither pandas nor Matplotlib."""

import importlib

from shopbench.analysis.summary import Announce, Summary, read_summary
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import plan_of
from shopbench.reporting.stamp import report_stamp


def import_report_builder() -> None:
    """It takes a second or two, which the driver can spend while its workers start."""
    importlib.import_module("shopbench.reporting.build")


def current_summary(ledger: Ledger) -> Summary | None:
    """None unless the report is whole, and of the ledger as it is now."""
    summary = read_summary(ledger.folder)
    is_whole = (ledger.folder / "runs.csv").exists() and (ledger.folder / "report" / "index.html").exists()
    if summary and is_whole and summary.stamp == report_stamp(ledger, plan_of(ledger)):
        return summary
    return None


def ensure_report(ledger: Ledger, announce: Announce | None = None) -> None:
    summary = current_summary(ledger)
    if summary is None:
        from shopbench.reporting.build import build_report

        build_report(ledger, plan_of(ledger), announce=announce)
    elif announce:
        announce(ledger.folder, summary)
