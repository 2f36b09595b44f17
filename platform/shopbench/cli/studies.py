"""The commands for studies and tunings."""

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shopbench.analysis.summary import Summary, read_summary
from shopbench.cli.output import FAILED, assignments, say, show_table, ticking
from shopsolvers.io.text import require_new, write_bytes
from shopsolvers.model.errors import InputError

if TYPE_CHECKING:
    from shopbench.ledger.database import Ledger

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for results.")]
Address = Annotated[str | None, typer.Option(help="A Ray cluster's address, or auto. Without it Ray is started here.")]
Workers = Annotated[int | None, typer.Option(min=1, help="The most workers. The default is one a physical core.")]
Retry = Annotated[bool, typer.Option("--retry-failed", help="Rerun the failed runs.")]
Starved = Annotated[bool, typer.Option("--retry-starved", help="Rerun the timed runs that lacked their cores.")]
Remake = Annotated[bool, typer.Option("--remake", help="Rerun what an earlier revision of an algorithm finished.")]
PlanNumber = Annotated[int | None, typer.Option("--plan", metavar="N", help="Take this plan; `status` lists them.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR/NAME", help="A study's or a tuning's folder.")]
_ERRORS_SHOWN = 5


def _show_summary(folder: Path, summary: Summary) -> None:
    for tuning in sorted(folder.glob("tunings/*")):
        of_tuning = read_summary(tuning)
        if of_tuning:
            verdict = of_tuning.tables[0].notes[0]
            say(f"{tuning.name}: {verdict}")

    said: list[str] = []
    for table in summary.tables:
        say(f"\n{table.title}")
        show_table(table.header, table.rows, table.bold)
        notes = [note for note in table.notes + table.caveats if note not in said]
        say("\n".join(notes))
        said += notes

    lines = [summary.sentence] if summary.sentence else []
    lines += [f"{finding.level}: {finding.text}" for finding in summary.findings]
    say("\n".join(lines))
    if summary.failed:
        say(f"`shopbench status {folder}` shows why runs failed; --retry-failed reruns them.")


def _point_to_report(folder: Path) -> Summary:
    say(f"Report: {folder / 'report' / 'index.html'}")
    summary = read_summary(folder)
    if summary is None:
        raise InputError("its report was taken away as soon as it was written; run the command again", file=folder)
    return summary


def run(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a shipped study.")],
    out: Out = Path("results"),
    address: Address = None,
    workers: Workers = None,
    retry_failed: Retry = False,
    retry_starved: Starved = False,
    remake: Remake = False,
    part: Annotated[
        int | None, typer.Option("--slice", min=1, help="Run only so many instances, with two seeds.")
    ] = None,
) -> None:
    """Run or resume a study, and compare the algorithms."""
    from shopbench.execution.executor import Options
    from shopbench.workflow import run_study

    folder = run_study(study, Options(out, address, workers, retry_failed, remake, retry_starved), part, _show_summary)
    summary = _point_to_report(folder)
    if summary.failed or summary.errors:
        raise typer.Exit(FAILED)


def tune(
    tuning: Annotated[str, typer.Argument(help="A tuning file, or the name of a shipped tuning.")],
    out: Out = Path("results"),
    address: Address = None,
    workers: Workers = None,
    retry_failed: Retry = False,
    retry_starved: Starved = False,
    remake: Remake = False,
) -> None:
    """Tune an algorithm, and test the result on held-out instances."""
    from shopbench.execution.executor import Options
    from shopbench.workflow import run_tuning

    folder = run_tuning(tuning, Options(out, address, workers, retry_failed, remake, retry_starved), _show_summary)
    summary = _point_to_report(folder)
    say(f"Configuration: {folder / 'tuned.yaml'}")
    if summary.failed or summary.errors:
        raise typer.Exit(FAILED)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR/NAME", help="A study's folder, or its file.")],
    baseline: Annotated[list[str] | None, typer.Option(help="Show improvements over this algorithm.")] = None,
    mlflow: Annotated[bool, typer.Option("--mlflow", help="Also bring MLflow up to date, or rebuild it.")] = False,
    number: PlanNumber = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the choices under `report` from here.")
    ] = None,
) -> None:
    """Build the tables and figures from a ledger."""
    from shopbench.analysis.choices import current_choices, study_name
    from shopbench.ledger.database import reading
    from shopbench.ledger.plan import plan_of
    from shopbench.reporting.build import build_report, report_home
    from shopbench.tracking.ui import synchronise

    if folder.suffix in (".yaml", ".yml") and folder.is_file():
        study = study or folder
        folder = Path("results", study_name(folder))
    with reading(folder) as ledger:
        plan = plan_of(ledger, number)
        build_report(ledger, plan, current_choices(ledger, plan, study, baseline or ()), _show_summary)
        summary = _point_to_report(report_home(ledger, plan))
    if (mlflow and not synchronise(folder)) or summary.errors:
        raise typer.Exit(FAILED)


def compare(
    sources: Annotated[list[Path], typer.Argument(help="Folders of finished studies, and tables of results.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("results/comparison"),
    read: Annotated[
        list[str] | None, typer.Option("--read", metavar="NAME=ROLE", help="A column's role, or better=larger.")
    ] = None,
) -> None:
    """Report on finished studies and published results together. Nothing is run."""
    from shopbench.ledger import combining

    report(combining.combine(sources, out, assignments(read, "--read", last_sign=True)))


def _plan_rows(ledger: "Ledger") -> list[list[object]]:
    from shopbench.ledger.plan import plans

    finished = ledger.finished_runs()
    specs = ledger.specs()
    rows: list[list[object]] = []
    for plan in reversed(list(plans(ledger))):
        if plan.started:
            started = time.strftime("%Y-%m-%d %H:%M", time.localtime(plan.started))
        else:
            started = "–"
        done, total = plan.progress(finished)
        columns = [f"{slot.label} ({specs[slot.spec].version})" for slot in plan.slots()]
        columns += [f"{column.label} ({column.origin})" for column in plan.imported]
        algorithms = ", ".join(dict.fromkeys(columns))
        release = plan.software["shopbench"]
        rows.append([plan.number, started, release, len(plan.instances), f"{done:,} of {total:,}", algorithms])
    return rows


def _show_run(folder: Path, name: str) -> None:
    from shopbench.cli.inspection import describe_run
    from shopbench.ledger.database import reading, studies_in

    studies = studies_in(folder)
    if len(studies) > 1:
        raise InputError(f"it holds {len(studies)} studies; name one, such as {studies[0]}", file=folder)
    with reading(studies[0]) as ledger:
        say("\n".join(describe_run(ledger, name)))


def status(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or one that holds studies.")] = Path("results"),
    chosen: Annotated[
        str | None, typer.Option("--run", metavar="ALGORITHM/INSTANCE/SEED", help="Show what this run printed.")
    ] = None,
) -> None:
    """Show progress and failures, also while a study runs."""
    from shopbench.ledger.database import reading, studies_in
    from shopbench.ledger.progress import progress_of

    if chosen:
        return _show_run(folder, chosen)
    for study in studies_in(folder):
        with reading(study) as ledger:
            counts, failures, others = progress_of(ledger)
            history = _plan_rows(ledger)
        total = sum(counts.values(), Counter[str]())
        say(f"{study}: {total.total() - total['missing']:,} of {total.total():,} runs done, {total['failed']:,} failed")
        show_table(
            ["Algorithm", *sorted(total)],
            [[label, *(each[key] for key in sorted(total))] for label, each in counts.items()],
        )
        if len(history) > 1:
            say("\nIts plans, any of which `report` and `replay` take with --plan:")
            show_table(["Plan", "Started", "Shopbench", "Instances", "Runs done", "Algorithms"], history)
        if others:
            say(f"The ledger holds {others:,} more runs, of other code, configurations or plans.")
        for error, runs in list(failures.items())[:_ERRORS_SHOWN]:
            others_too = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
            say(f"\nFailed: {runs[0]}{others_too}\n{error.strip()}")
        if len(failures) > _ERRORS_SHOWN:
            say(f"\n{len(failures) - _ERRORS_SHOWN} more errors are in the report's table `without_value`.")
        if failures:
            say("\n--run ALGORITHM/INSTANCE/SEED shows what a run printed, and how to debug it.")
    return None


def replay(
    folder: Folder,
    sample: Annotated[int, typer.Option(min=1, help="How many runs to repeat.")] = 20,
    everything: Annotated[bool, typer.Option("--all", help="Repeat every run.")] = False,
    number: PlanNumber = None,
) -> None:
    """Repeat stored runs, and compare their schedules exactly."""
    from shopbench.execution.replay import CHECKED, DIFFERENT, IDENTICAL, UNCHECKED, Replay
    from shopbench.ledger.database import reading

    with reading(folder) as ledger, ticking("replaying") as tick:
        lines = list(Replay(ledger, number).runs(None if everything else sample, tick))
    if not lines:
        raise InputError("there is no run to replay yet", file=folder)
    counts = Counter((line.algorithm, line.outcome, "" if line.outcome == DIFFERENT else line.why) for line in lines)
    words = {
        IDENTICAL: "repeated, with the same schedule",
        CHECKED: "not repeated, stored schedule checked: ",
        UNCHECKED: "cannot be checked: ",
        DIFFERENT: "DIFFERENT",
    }
    rows = [[label, count, words[outcome] + why] for (label, outcome, why), count in sorted(counts.items())]
    show_table(["Algorithm", "Runs", "Outcome"], rows)
    for line in (different := [line for line in lines if line.outcome == DIFFERENT])[:50]:
        say(f"different: {line.algorithm} on {line.instance}, seed {line.seed}: {line.why}")
    if different:
        raise typer.Exit(FAILED)
    say("No difference was found, and every run's checksum holds.")


def ui(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or one that holds studies.")] = Path("results"),
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="By default 5000, or any that is free.")] = None,
) -> None:
    """Review the runs in MLflow, served on this machine only."""
    from shopbench.ledger.database import has_driver, reading, studies_in
    from shopbench.reporting.freshness import ensure_report
    from shopbench.tracking.ui import serve

    for study in studies_in(folder):
        with reading(study) as ledger:
            if ledger.plan_count() and not read_summary(study) and not has_driver(study):
                ensure_report(ledger)
    serve(studies_in(folder), port, say)


def init(
    path: Annotated[Path | None, typer.Argument(help="The file to write, or its folder.")] = None,
    cluster: Annotated[bool, typer.Option("--cluster", help="Write slurm.sbatch and cluster.yaml instead.")] = False,
) -> None:
    """Write a starter study, or the recipes for a cluster."""
    from shopbench.study.shipped import shipped_path

    path = path or Path()
    if cluster:
        files = {path / Path(name).name: shipped_path(name) for name in ("cluster/slurm.sbatch", "cluster.yaml")}
        advice = f"Edit the one for your cluster, then: sbatch {path / 'slurm.sbatch'} study.yaml, or ray up"
    else:
        if path.is_dir() or not path.suffix:
            path = path / "study.yaml"
        files = {path: Path(__file__).with_name("starter.yaml")}
        advice = f"Edit it, then: shopbench run {path}"
    for target in files:
        require_new(target)
    for target, source in files.items():
        write_bytes(target, source.read_bytes())
    say(f"Wrote {' and '.join(map(str, files))}. {advice}")
