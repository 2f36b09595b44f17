"""The report folder: one page, every table in four formats, every figure in two, and the best schedules."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jinja2

from shopbench.inputs.yaml_files import yaml_text
from shopbench.outside.stored_forms import instance_of, solution_json
from shopbench.reporting import comparison, factors, formats
from shopbench.reporting.draft import drafted
from shopbench.reporting.figures import comparison_figures
from shopbench.reporting.findings import Finding, best_runs, findings, records
from shopbench.reporting.gantt import gantt
from shopbench.reporting.hypervolume import hypervolume
from shopbench.reporting.methods import algorithms_table, methods, provenance
from shopbench.reporting.results import Results
from shopbench.reporting.significance import significance
from shopbench.reporting.style import Picture, footnote, rendered, styled
from shopbench.reporting.table import Table
from shopbench.reporting.tuning_figures import tuning_figures
from shopbench.reporting.tuning_tables import tuning_tables
from shopbench.store.ledger import Ledger
from shopbench.store.plan import Plan, stamp, standing_plan
from shopbench.store.records import schedules_in
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.schedule import Schedule

_MOST_ROWS = 2000  # of a table on the page
_GANTT_CHARTS = 3


def _schedule_files(results: Results) -> dict[str, str]:
    files, taken = {}, set[str]()
    for name in results.cases.index:
        stem = re.sub(r"[^\w=+.-]+", "_", name).strip(".")[:60]
        while stem.casefold() in taken:
            stem += f"-{len(taken)}"
        taken.add(stem.casefold())
        files[name] = f"schedules/{stem}.json"
    return files


def _gantt_charts(results: Results) -> Iterator[Picture]:
    best = best_runs(results)
    for number, (name, run) in enumerate(best.iloc[:: -(-len(best) // _GANTT_CHARTS) or 1].iterrows(), 1):
        instance = instance_of(results.ledger.document(results.cases["document"][str(name)]))
        schedule = schedules_in(results.ledger.run(int(run["run"])).record)[0]
        if not isinstance(schedule, Schedule) or not len(schedule):
            return
        title = f"{name}: {run['objective']:.10g}, by {results.shown(run['algorithm'])}"
        yield Picture(f"gantt_{number}", f"The best schedule of {name}.", gantt(instance, schedule, title))


def _write_tables(folder: Path, tables: list[Table], paragraph: str) -> None:
    for table in tables:
        (folder / "tables" / f"{table.name}.tex").write_bytes(formats.latex(table).encode())
        (folder / "tables" / f"{table.name}.md").write_bytes(formats.markdown(table).encode())
        (folder / "tables" / f"{table.name}.csv").write_bytes(formats.csv(table))
    (folder / "tables" / "all.tex").write_bytes(formats.latex_document(tables, paragraph).encode())
    (folder / "tables.xlsx").write_bytes(formats.workbook(tables))
    (folder / "methods.txt").write_bytes(f"{paragraph}\n".encode())


def _write_figures(folder: Path, pictures: Iterator[Picture], shared: Sequence[str] = ()) -> list[tuple[str, str]]:
    embedded = []
    for name, caption, figure, caveats in pictures:
        footnote(figure, [*caveats, *shared])
        (folder / "figures" / f"{name}.png").write_bytes(content := rendered(figure, "png"))
        figure.set_layout_engine("none")  # laid out once is enough
        (folder / "figures" / f"{name}.pdf").write_bytes(rendered(figure, "pdf"))
        embedded.append((caption, base64.b64encode(content).decode()))
    return embedded


def _write_schedules(folder: Path, results: Results, files: dict[str, str]) -> None:
    for name, run in best_runs(results)["run"].items():
        schedule = schedules_in(results.ledger.run(int(run)).record)[0]
        (folder / files[str(name)]).write_bytes(solution_json(schedule, int(results.cases["scale"][str(name)])))


def _shared_caveats(found: list[Finding]) -> list[str]:
    errors = [f"Error: {each.text}" for each in found if each.level == "error"]
    more = [f"The report names {len(errors) - 1} more errors."] if len(errors) > 1 else []
    return errors[:1] + more + [each.text for each in found if each.level == "warning"]


def _page(**parts: Any) -> bytes:
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(most_rows=_MOST_ROWS, **parts).encode()


def _metrics(results: Results) -> dict[str, float]:
    means = results.means.loc[results.common].mean().dropna()
    gain = {"test gain percent": results.tuning["test"]["gain"]} if results.tuning else {}
    return {f"mean {label}": value for label, value in means.items()} | gain


def report_home(ledger: Ledger, plan: Plan) -> Path:
    """Only the standing plan's report is in the study's own folder, so no other can take its place."""
    standing = standing_plan(ledger)
    return ledger.folder if standing and standing.number == plan.number else ledger.folder / "plans" / str(plan.number)


def build_report(ledger: Ledger, plan: Plan, baselines: list[str] | None = None) -> list[Table]:
    results, state = Results(ledger, plan, baselines), stamp(ledger, plan) + "".join(baselines or ())
    for label in baselines or ():
        if label not in results.labels:
            raise InputError(unknown("baseline", label, results.labels))
    with drafted(report_home(ledger, plan)) as draft:
        results.write_csv(draft / "runs.csv")
        return _write_report(draft / "report", results, state)


def _write_report(folder: Path, results: Results, state: str) -> list[Table]:
    files, tests, tuning = _schedule_files(results), significance(results), results.tuning
    beaten, of_tuning = records(results, files), tuning_tables(tuning) if tuning else []
    headline = [*of_tuning[:1], comparison.summary(results)]
    builders = (factors.by_factor, factors.improvement, factors.ratio_to_bound, factors.sensitivity, comparison.wins)
    details = (hypervolume, comparison.means_by_instance, comparison.by_instance, comparison.without_value)
    built = [*of_tuning[1:], beaten, *(build(results) for build in (*builders, *details, algorithms_table))]
    tested, rest = [tests.table] if tests.table else [], [table for table in built if table]
    found, paragraph, origin = (
        findings(results, beaten, tests.conflicts),
        methods(results, bool(tested)),
        provenance(results),
    )

    for name in ("tables", "figures", "schedules"):
        (folder / name).mkdir(parents=True)
    # The page and the terminal show the findings once. A table or a figure goes into a paper alone, so each has them.
    shared = _shared_caveats(found)
    tables = [replace(table, caveats=table.caveats + shared) for table in headline + tested + rest]
    _write_tables(folder, tables, paragraph)
    _write_schedules(folder, results, files)
    with styled():
        pictures = _write_figures(folder, tuning_figures(tuning)) if tuning else []
        pictures += _write_figures(folder, comparison_figures(results, tests), shared)
        pictures += _write_figures(folder, _gantt_charts(results))
    (folder / "provenance.yaml").write_bytes((described := yaml_text(origin)).encode())
    page = _page(
        name=results.name,
        verdict=tuning["test"]["words"] if tuning else "",
        findings=found,
        headline=headline + tested,
        sentence="" if tested else tests.sentence,
        pictures=pictures,
        tables=rest,
        methods=paragraph,
        others=0 if tuning else results.others,
        provenance=described,
    )
    (folder / "index.html").write_bytes(page)
    summary = {
        "stamp": state,
        "tables": [asdict(table) for table in headline],
        "sentence": "" if tuning or (tested and len(results.labels) == 2) else tests.sentence,
        "findings": found,
        "failed": int((results.runs["status"] == "failed").sum()),
        "metrics": _metrics(results),
    }
    (folder / "summary.json").write_text(json.dumps(summary))
    return tables
