"""The commands for studies and tunings."""

from collections import Counter
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from shopbench.cli.output import FAILED, say, show_table, ticking
from shopsolvers.files.text import require_new, write_bytes
from shopsolvers.model.errors import InputError

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for results.")]
Address = Annotated[str | None, typer.Option(help="A Ray cluster's address, or auto. Without it Ray is started here.")]
Workers = Annotated[int | None, typer.Option(min=1, help="The most workers. The default is one a core.")]
Retry = Annotated[bool, typer.Option("--retry-failed", help="Make failed runs again.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR/NAME", help="A study's or a tuning's folder.")]
_ERRORS_SHOWN = 5


class _Faults(NamedTuple):
    failed_runs: int
    errors: int


def _show_summary(folder: Path) -> _Faults:
    from shopbench.workflow import summary_of

    summary = summary_of(folder)
    for table in summary["tables"]:
        say(f"\n{table['title']}")
        rows = table["rows"]
        show_table(
            table["header"], [[each[0] for each in row] for row in rows], [[each[2] for each in row] for row in rows]
        )
        say("\n".join(table["notes"]))
    say("\n".join(filter(None, [summary["sentence"], *(f"{level}: {text}" for level, text in summary["findings"])])))
    if summary["failed"]:
        say(f"`shopbench status {folder}` shows why runs failed; --retry-failed makes them again.")
    say(f"Report: {folder / 'report' / 'index.html'}")
    return _Faults(summary["failed"], sum(level == "error" for level, _ in summary["findings"]))


def run(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a shipped study.")],
    out: Out = Path("results"),
    address: Address = None,
    workers: Workers = None,
    retry_failed: Retry = False,
    part: Annotated[
        int | None, typer.Option("--slice", min=1, help="Run only so many instances, with two seeds.")
    ] = None,
) -> None:
    """Run or resume a study, and compare the algorithms."""
    from shopbench.running.sweep import Options
    from shopbench.workflow import run_study, summary_of

    folder = run_study(study, Options(out, address, workers, retry_failed), part)
    for tuning in sorted(folder.glob("tunings/*")):
        for table in summary_of(tuning).get("tables", [])[:1]:
            say(f"{tuning.name}: {table['notes'][0]}")
    if any(_show_summary(folder)):
        raise typer.Exit(FAILED)


def tune(
    tuning: Annotated[str, typer.Argument(help="A tuning file, or the name of a shipped tuning.")],
    out: Out = Path("results"),
    address: Address = None,
    workers: Workers = None,
    retry_failed: Retry = False,
) -> None:
    """Tune an algorithm, and test the result on unseen instances."""
    from shopbench.running.sweep import Options
    from shopbench.workflow import run_tuning

    folder = run_tuning(tuning, Options(out, address, workers, retry_failed))
    faults = _show_summary(folder)
    say(f"Setting: {folder / 'tuned.yaml'}")
    if any(faults):
        raise typer.Exit(FAILED)


def report(
    folder: Folder,
    baseline: Annotated[list[str] | None, typer.Option(help="Show improvements over this algorithm.")] = None,
    mlflow: Annotated[bool, typer.Option("--mlflow", help="Also bring MLflow up to date, or rebuild it.")] = False,
) -> None:
    """Build the tables and figures from a ledger."""
    from shopbench.reporting.build import build_report
    from shopbench.store.ledger import reading
    from shopbench.tracking.ui import synchronise

    with reading(folder) as ledger:
        build_report(ledger, baseline)
    faults = _show_summary(ledger.folder)
    if (mlflow and not synchronise(folder)) or faults.errors:
        raise typer.Exit(FAILED)


def status(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or one that holds studies.")] = Path("results"),
) -> None:
    """Show progress and failures, also while a study runs."""
    from shopbench.status import progress_of
    from shopbench.store.ledger import reading, studies_in

    for study in studies_in(folder):
        with reading(study) as ledger:
            counts, failures, others = progress_of(ledger)
        total = sum(counts.values(), Counter[str]())
        say(f"{study}: {total.total() - total['missing']:,} of {total.total():,} runs made, {total['failed']:,} failed")
        show_table(
            ["Algorithm", *sorted(total)],
            [[label, *(each[key] for key in sorted(total))] for label, each in counts.items()],
        )
        if others:
            say(f"The ledger holds {others:,} more runs, of other code, settings or plans.")
        for error, runs in list(failures.items())[:_ERRORS_SHOWN]:
            say(f"\nFailed: {runs[0]}{f' and {len(runs) - 1} more' * (len(runs) > 1)}\n{error.strip()}")
        if len(failures) > _ERRORS_SHOWN:
            say(f"\n{len(failures) - _ERRORS_SHOWN} more errors are in the report's table `without_value`.")


def replay(
    folder: Folder,
    sample: Annotated[int, typer.Option(min=1, help="How many runs to make again.")] = 20,
    everything: Annotated[bool, typer.Option("--all", help="Make every run again.")] = False,
) -> None:
    """Make runs again, and compare their schedules exactly."""
    from shopbench.replaying import CHECKED, DIFFERENT, IDENTICAL, UNCHECKED, Replay
    from shopbench.store.ledger import reading

    with reading(folder) as ledger, ticking("replaying") as tick:
        lines = list(Replay(ledger).runs(None if everything else sample, tick))
    if not lines:
        raise InputError("there is no run to replay yet", file=folder)
    counts = Counter((line.algorithm, line.outcome, "" if line.outcome == DIFFERENT else line.why) for line in lines)
    words = {
        IDENTICAL: "made again, with the same schedule",
        CHECKED: "not made again, stored schedule checked: ",
        UNCHECKED: "cannot be checked: ",
        DIFFERENT: "DIFFERENT",
    }
    rows = [[label, count, words[outcome] + why] for (label, outcome, why), count in sorted(counts.items())]
    show_table(["Algorithm", "Runs", "Outcome"], rows)
    for line in (different := [line for line in lines if line.outcome == DIFFERENT])[:50]:
        say(f"different: {line.algorithm} on {line.instance}, seed {line.seed}: {line.why}")
    if different:
        raise typer.Exit(FAILED)
    say("No difference was found, and every record's checksum holds.")


def ui(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or one that holds studies.")] = Path("results"),
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
) -> None:
    """Review the runs in MLflow, served on this machine only."""
    from shopbench.store.ledger import has_driver, reading, studies_in
    from shopbench.tracking.ui import serve
    from shopbench.workflow import ensure_report, summary_of

    for study in studies_in(folder):
        with reading(study) as ledger:
            if ledger.get("plan") and not summary_of(study) and not has_driver(study):
                ensure_report(ledger)
    serve(studies_in(folder), port, say)


def init(path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.yaml")) -> None:
    """Write a starter study."""
    path = path / "study.yaml" if path.is_dir() or not path.suffix else path
    require_new(path)
    write_bytes(path, Path(__file__).with_name("starter.yaml").read_bytes())
    say(f"Wrote {path}. Edit it, then: shopbench run {path}")
