"""The report folder: one page, every table in four formats, every figure in two, and the best schedules."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from shopbench.analysis.choices import stored_choices, warn_of_unknown_names
from shopbench.analysis.comparison import Results
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan, stamp, standing_plan
from shopbench.ledger.results import schedules_in
from shopbench.plugins.stored_forms import instance_of, solution_json
from shopbench.reporting.contents import Contents
from shopbench.reporting.figures.gantt import gantt
from shopbench.reporting.figures.style import COLUMN, NamedFigure
from shopbench.reporting.figures.tuning import tuning_figures
from shopbench.reporting.findings import Finding, best_runs
from shopbench.reporting.methods import provenance
from shopbench.reporting.render import formats
from shopbench.reporting.render.draft import drafted
from shopbench.reporting.render.figure_files import Group, write_figures
from shopbench.reporting.render.latex import latex, latex_document
from shopbench.reporting.tables.table import Table
from shopbench.study.schema import ReportSchema
from shopsolvers.engine.codehash import digest
from shopsolvers.io.yaml_files import yaml_text
from shopsolvers.model.schedule import Schedule

_MOST_ROWS = 2000  # of a table on the page
_GANTT_CHARTS = 3


def _gantt_chart(results: Results, number: int, name: str, run: Any, title: str) -> Iterator[NamedFigure]:
    schedule = schedules_in(results.ledger.run(int(run["run"])).record)[0]
    if isinstance(schedule, Schedule) and len(schedule):
        instance = instance_of(results.ledger.document(results.specs[run["cell"]].document))
        yield NamedFigure(f"gantt_{number}", f"The best schedule of {name}.", gantt(instance, schedule, title, COLUMN))


def _figure_groups(contents: Contents, shared: list[str]) -> Iterator[Group]:
    """Each with all that it is drawn from."""
    results, ledger = contents.results, contents.results.ledger
    if results.tuning:
        yield Group(results.tuning, partial(tuning_figures, results.tuning))
    plan = results.plan.stored()["plan"] | {"resolved": None}
    choices = results.choices.model_dump(mode="json", exclude={"captions", "decimals", "columns"})
    yield Group([ledger.get("id"), results.newest_run, plan, choices, results.tuning], contents.figures, shared)
    best = best_runs(results)
    for number, (name, run) in enumerate(best.iloc[:: -(-len(best) // _GANTT_CHARTS) or 1].iterrows(), 1):
        title = f"{name}: {run['objective']:.10g}, by {results.shown(run['algorithm'])}"
        origin = [number, title, results.specs[run["cell"]].document, ledger.run(int(run["run"])).record.seal]
        yield Group(origin, partial(_gantt_chart, results, number, str(name), run, title))


def _write_tables(folder: Path, tables: list[Table], paragraph: str) -> None:
    for table in tables:
        (folder / "tables" / f"{table.name}.tex").write_bytes(latex(table).encode())
        (folder / "tables" / f"{table.name}.md").write_bytes(formats.markdown(table).encode())
        (folder / "tables" / f"{table.name}.csv").write_bytes(formats.csv(table))
    (folder / "tables" / "all.tex").write_bytes(latex_document(tables, paragraph).encode())
    (folder / "tables.xlsx").write_bytes(formats.workbook(tables))
    (folder / "methods.txt").write_bytes(f"{paragraph}\n".encode())


def _write_schedules(folder: Path, results: Results, files: dict[str, str]) -> None:
    for name, run in best_runs(results)["run"].items():
        schedule = schedules_in(results.ledger.run(int(run)).record)[0]
        (folder / files[str(name)]).write_bytes(solution_json(schedule, int(results.instances["scale"][str(name)])))


def _shared_caveats(found: list[Finding]) -> list[str]:
    errors = [f"Error: {each.text}" for each in found if each.level == "error"]
    more = [f"The report names {len(errors) - 1} more errors."] if len(errors) > 1 else []
    return errors[:1] + more + [each.text for each in found if each.level == "warning"]


def _page(**parts: Any) -> bytes:
    template = (Path(__file__).parent / "render" / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(most_rows=_MOST_ROWS, **parts).encode()


def _metrics(results: Results) -> dict[str, float]:
    means = results.means.loc[results.common].mean().dropna()
    gain = {"test gain percent": results.tuning["test"]["gain"]} if results.tuning else {}
    return {f"{results.statistic} {label}": value for label, value in means.items()} | gain


def report_home(ledger: Ledger, plan: Plan) -> Path:
    """Only the standing plan's report is in the study's own folder, so no other can take its place."""
    standing = standing_plan(ledger)
    return ledger.folder if standing and standing.number == plan.number else ledger.folder / "plans" / str(plan.number)


def build_report(
    ledger: Ledger,
    plan: Plan,
    choices: ReportSchema | None = None,
    announce: Callable[[Path, dict[str, Any]], None] | None = None,
) -> list[Table]:
    """`announce` gets the study's folder and the summary, before any file is written."""
    results, state = Results(ledger, plan, choices), stamp(ledger, plan)
    if results.choices != stored_choices(plan):
        state += digest([results.choices.model_dump_json()])[:8]
    contents, home = Contents(results), report_home(ledger, plan)
    summary = _summary(contents, state)
    if announce:
        announce(ledger.folder, summary)
    with drafted(home) as draft:
        results.write_csv(draft / "runs.csv")
        tables = _write_report(draft / "report", contents, home / "report")
        (draft / "report" / "summary.json").write_text(json.dumps(summary))
    return tables


def _summary(contents: Contents, state: str) -> dict[str, Any]:
    results, tests = contents.results, contents.tests
    return {
        "stamp": state,
        "tables": [asdict(table) for table in contents.headline],
        "sentence": "" if results.tuning or (tests.table and len(contents.main.labels) == 2) else tests.sentence,
        "findings": contents.findings,
        "failed": int((results.all_runs["status"] == "failed").sum()),
        "metrics": _metrics(contents.main),
        "best": dict(zip(results.instances["fingerprint"][results.best.notna()], results.best.dropna(), strict=True)),
    }


def _write_report(folder: Path, contents: Contents, earlier: Path) -> list[Table]:
    results, tuning, tests = contents.results, contents.results.tuning, contents.tests
    for name in ("tables", "figures", "schedules"):
        (folder / name).mkdir(parents=True)
    # The page and the terminal show the findings once. A table or a figure goes into a paper alone, so each has them.
    shared = _shared_caveats(contents.findings)
    every = [*contents.headline, *contents.tested, *contents.rest]
    tables = [replace(table, caveats=table.caveats + shared) for table in every]
    _write_tables(folder, tables, contents.methods)
    _write_schedules(folder, results, contents.schedule_files)
    pictures = write_figures(folder, earlier, _figure_groups(contents, shared))
    warn_of_unknown_names(results.choices, [table.name for table in tables], list(pictures))
    captions = results.choices.captions or {}
    (folder / "provenance.yaml").write_bytes((described := yaml_text(provenance(results))).encode())
    page = _page(
        name=results.name,
        verdict=tuning["test"]["words"] if tuning else "",
        findings=contents.findings,
        headline=contents.headline + contents.tested,
        sentence="" if tests.table else tests.sentence,
        pictures=[(captions.get(name, caption), content) for name, (caption, content) in pictures.items()],
        tables=contents.rest,
        methods=contents.methods,
        others=0 if tuning else results.others,
        provenance=described,
    )
    (folder / "index.html").write_bytes(page)
    return tables
