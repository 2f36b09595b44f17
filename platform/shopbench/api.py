"""Studies from Python, with results as pandas frames."""

from pathlib import Path

import pandas as pd

from shopbench.analysis.choices import current_choices
from shopbench.analysis.comparison import Results
from shopbench.execution.executor import Options
from shopbench.execution.replay import Replay, Replayed
from shopbench.ledger import combining as comparing
from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.reporting.build import build_report
from shopbench.study.dictionaries import Given
from shopbench.workflow import run_study, run_tuning


def load_runs(folder: str | Path, *, plan: int | None = None) -> pd.DataFrame:
    """The rows of `runs.csv`, read from the ledger in a study's folder."""
    with reading(Path(folder)) as ledger:
        return Results(ledger, plan_of(ledger, plan)).frame()


def run(
    study: Given,
    *,
    out: str | Path = "results",
    address: str | None = None,
    workers: int | None = None,
    remake: bool = False,
) -> pd.DataFrame:
    """Run or resume a study, as `shopbench run` does. Returns a row a run."""
    return load_runs(run_study(study, Options(Path(out), address, workers, remake=remake)))


def tune(
    tuning: Given,
    *,
    out: str | Path = "results",
    address: str | None = None,
    workers: int | None = None,
    remake: bool = False,
) -> pd.DataFrame:
    """Run or resume a tuning, as `shopbench tune` does. Returns a row a trial, the winner first."""
    with reading(run_tuning(tuning, Options(Path(out), address, workers, remake=remake))) as ledger:
        outcome = ledger.get("tuning")
    trials = sorted(outcome["trials"], key=lambda trial: trial["number"] != outcome["winner"])
    frame = pd.DataFrame(trials).rename(columns={"number": "trial", "setting": "params"})
    return frame[["trial", "origin", "runs", "failures", "score", "params"]]


def report(
    folder: str | Path, *, baseline: str | None = None, plan: int | None = None, study: str | Path | None = None
) -> dict[str, pd.DataFrame]:
    """Build the report again, as `shopbench report` does. Returns its tables by name."""
    with reading(Path(folder)) as ledger:
        chosen = plan_of(ledger, plan)
        choices = current_choices(ledger, chosen, Path(study) if study else None, [baseline] if baseline else [])
        return {table.name: table.frame() for table in build_report(ledger, chosen, choices)}


def compare(*sources: str | Path, out: str | Path = "results/comparison") -> dict[str, pd.DataFrame]:
    """Report on finished studies and tables of results, as `shopbench compare` does. Returns its tables by name."""
    return report(comparing.compare(list(map(Path, sources)), Path(out)))


def replay(folder: str | Path, *, sample: int | None = 20, plan: int | None = None) -> pd.DataFrame:
    """Make a sample of the runs again or, with None, all. `outcome` is identical, checked, unchecked or different."""
    with reading(Path(folder)) as ledger:
        return pd.DataFrame(list(Replay(ledger, plan).runs(sample, lambda *_: None)), columns=list(Replayed._fields))
