"""The report folder: one page, every table in four formats, every figure in two, and the best schedules."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from shopbench.analysis.choices import stored_choices, warn_of_unknown_names
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.frame import runs_frame
from shopbench.analysis.runs import StudyRuns
from shopbench.analysis.summary import SUMMARY_FILE, Announce, Finding, Summary, SummaryTable
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan, stamp, standing_plan
from shopbench.ledger.results import solutions_in
from shopbench.plugins.stored_forms import instance_of, solution_json
from shopbench.reporting.contents import Contents
from shopbench.reporting.figures.gantt import gantt
from shopbench.reporting.figures.style import COLUMN, NamedFigure
from shopbench.reporting.figures.tuning import tuning_figures
from shopbench.reporting.findings import best_runs
from shopbench.reporting.methods import provenance
from shopbench.reporting.render import formats
from shopbench.reporting.render.draft import drafted
from shopbench.reporting.render.figure_files import Group, write_figures
from shopbench.reporting.render.latex import latex, latex_document
from shopbench.reporting.render.page import html_page
from shopbench.reporting.tables.table import Table
from shopbench.study.schema import ReportSchema
from shopsolvers.engine.codehash import digest
from shopsolvers.io.text import write_bytes
from shopsolvers.io.yaml_files import yaml_text
from shopsolvers.model.schedule import Schedule

_GANTT_CHARTS = 3


def report_home(ledger: Ledger, plan: Plan) -> Path:
    """Only the standing plan's report is in the study's own folder, so no other can take its place."""
    standing = standing_plan(ledger)
    if standing and standing.number == plan.number:
        return ledger.folder
    return ledger.folder / "plans" / str(plan.number)


def build_report(
    ledger: Ledger, plan: Plan, choices: ReportSchema | None = None, announce: Announce | None = None
) -> list[Table]:
    """`announce` gets the summary before any file is written."""
    study = StudyRuns(ledger, plan, choices)
    comparison = Comparison.of(study)
    contents = Contents(comparison)
    summary = _summary(contents, _stamp(study))
    if announce:
        announce(ledger.folder, summary)

    home = report_home(ledger, plan)
    with drafted(home) as draft:
        write_bytes(draft / "runs.csv", formats.frame_csv(runs_frame(study, comparison.references)))
        tables = _write_report(draft / "report", contents, home / "report")
        (draft / "report" / SUMMARY_FILE).write_text(summary.to_json())
    return tables


def _stamp(study: StudyRuns) -> str:
    of_ledger = stamp(study.ledger, study.plan)
    if study.choices.model_dump() == stored_choices(study.plan).model_dump():
        return of_ledger
    return of_ledger + digest([study.choices.model_dump_json()])[:8]


def _summary_table(table: Table) -> SummaryTable:
    rows = [[cell.text for cell in row] for row in table.rows]
    bold = [[bool(cell.bold) for cell in row] for row in table.rows]
    return SummaryTable(table.title, table.header, rows, bold, table.notes, table.caveats)


def _summary(contents: Contents, report_stamp: str) -> Summary:
    main = contents.main
    study = main.study

    means = main.means.loc[main.common].mean().dropna()
    metrics = {f"{main.statistic} {label}": value for label, value in means.items()}
    if study.plan.tuning:
        metrics["test gain percent"] = study.plan.tuning.test.gain

    # A tuning has its own verdict, and the sentence on two algorithms says only that there is no Friedman test.
    sentence = contents.tests.sentence
    if study.plan.tuning or (contents.tests.table and len(main.labels) == 2):
        sentence = ""

    best = main.references.best.dropna()
    return Summary(
        stamp=report_stamp,
        tables=[_summary_table(table) for table in contents.headline],
        sentence=sentence,
        findings=contents.findings,
        failed=int((study.all_runs["status"] == "failed").sum()),
        metrics=metrics,
        best=dict(zip(study.instances.loc[best.index, "fingerprint"], best, strict=True)),
    )


def _shared_caveats(findings: list[Finding]) -> list[str]:
    errors = [finding.text for finding in findings if finding.level == "error"]
    caveats = [f"Error: {text}" for text in errors[:1]]
    if len(errors) > 1:
        caveats.append(f"The report names {len(errors) - 1} more errors.")
    return caveats + [finding.text for finding in findings if finding.level == "warning"]


def _write_report(folder: Path, contents: Contents, earlier: Path) -> list[Table]:
    study = contents.comparison.study
    for name in ("tables", "figures", "schedules"):
        (folder / name).mkdir(parents=True)

    # The page and the terminal show the findings once. A table or a figure goes into a paper alone, so each has them.
    shared = _shared_caveats(contents.findings)
    tables = [*contents.headline, *contents.tested, *contents.rest]
    tables = [replace(table, caveats=table.caveats + shared) for table in tables]
    _write_tables(folder, tables, contents.methods)
    _write_schedules(folder, contents.comparison, contents.schedule_files)
    figures = write_figures(folder, earlier, _figure_groups(contents, shared))
    warn_of_unknown_names(study.choices, [table.name for table in tables], list(figures))

    described = yaml_text(provenance(contents.comparison))
    (folder / "provenance.yaml").write_bytes(described.encode())
    (folder / "index.html").write_bytes(_page(contents, figures, described))
    return tables


def _page(contents: Contents, figures: dict[str, tuple[str, str]], described: str) -> bytes:
    study = contents.comparison.study
    tuning = study.plan.tuning
    captions = study.choices.captions or {}
    sentence = "" if contents.tests.table else contents.tests.sentence  # the table has it as a note
    verdict = tuning.test.words if tuning else ""
    other_runs = 0 if tuning else study.other_runs
    return html_page(
        name=study.ledger.get("name"),
        verdict=verdict,
        findings=contents.findings,
        headline=contents.headline + contents.tested,
        sentence=sentence,
        pictures=[(captions.get(name, caption), content) for name, (caption, content) in figures.items()],
        tables=contents.rest,
        methods=contents.methods,
        others=other_runs,
        provenance=described,
    )


def _write_tables(folder: Path, tables: list[Table], methods: str) -> None:
    for table in tables:
        (folder / "tables" / f"{table.name}.tex").write_bytes(latex(table).encode())
        (folder / "tables" / f"{table.name}.md").write_bytes(formats.markdown(table).encode())
        (folder / "tables" / f"{table.name}.csv").write_bytes(formats.csv(table))
    (folder / "tables" / "all.tex").write_bytes(latex_document(tables, methods).encode())
    (folder / "tables.xlsx").write_bytes(formats.workbook(tables))
    (folder / "methods.txt").write_bytes(f"{methods}\n".encode())


def _write_schedules(folder: Path, comparison: Comparison, files: dict[str, str]) -> None:
    study = comparison.study
    for name, number in best_runs(comparison)["run"].items():
        solution = solutions_in(study.ledger.run(int(number)).result)[0]
        scale = int(study.instances["scale"][str(name)])
        (folder / files[str(name)]).write_bytes(solution_json(solution, scale))


def _gantt_chart(study: StudyRuns, number: int, name: str, run: Any, title: str) -> Iterator[NamedFigure]:
    solution = solutions_in(study.ledger.run(int(run["run"])).result)[0]
    if isinstance(solution, Schedule) and len(solution):
        instance = instance_of(study.ledger.document(study.specs[run["spec"]].document))
        yield NamedFigure(f"gantt_{number}", f"The best schedule of {name}.", gantt(instance, solution, title, COLUMN))


def _figure_groups(contents: Contents, shared: list[str]) -> Iterator[Group]:
    """Each with all that it is drawn from, so that it is drawn again only when that has changed."""
    comparison = contents.comparison
    study = comparison.study
    stored = study.plan.stored()
    if study.plan.tuning:
        yield Group(stored["tuning"], partial(tuning_figures, study.plan.tuning))

    plan = stored["plan"] | {"resolved": None}
    choices = study.choices.model_dump(mode="json", exclude={"captions", "decimals", "columns"})
    newest_run = int(study.stored["run"].to_numpy().max(initial=0))
    yield Group([study.ledger.get("id"), newest_run, plan, choices, stored["tuning"]], contents.figures, shared)

    best = best_runs(comparison)
    step = max(1, math.ceil(len(best) / _GANTT_CHARTS))
    for number, (name, run) in enumerate(best.iloc[::step].iterrows(), 1):
        title = f"{name}: {run['objective']:.10g}, by {comparison.shown(run['algorithm'])}"
        seal = study.ledger.run(int(run["run"])).result.seal
        origin = [number, title, study.specs[run["spec"]].document, seal]
        yield Group(origin, partial(_gantt_chart, study, number, str(name), run, title))
