"""The methods paragraph and the record of what was run, from the ledger's provenance."""

from typing import Any

from shopbench.reporting.results import Results
from shopbench.reporting.table import Table, text


def _budget(results: Results, label: str) -> str:
    budgets = sorted(set(results.budgets(label)), key=lambda each: (each.seconds or 0, each.evaluations or 0))
    return str(budgets[0]) if len(budgets) == 1 else f"{budgets[0]} to {budgets[-1]}, by instance size"


def _hosts(results: Results) -> list[dict[str, Any]]:
    used = set(results.runs["host"].dropna())
    return [host for number, host in results.ledger.hosts().items() if number in used]


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 2 else items)


def algorithms_table(results: Results) -> Table:
    rows = []
    for column in results.plan.columns:
        label, cells = column.label, results.cells_of(column.label)
        values: dict[str, dict[str, None]] = {}
        for cell in cells:
            for name, value in cell.parameters.items():
                values.setdefault(name, {})[str(value)] = None
        setting = ", ".join(
            f"{name} {'/'.join(list(each)[:4])}{'/...' * (len(each) > 4)}" for name, each in values.items()
        )
        seeds = 1 if all(cell.deterministic for cell in cells) else len(column.seeds)
        codes = ", ".join(dict.fromkeys(cell.version for cell in cells))
        rows.append(
            list(map(text, [results.shown(label), cells[0].algorithm, seeds, _budget(results, label), codes, setting]))
        )
    return Table("algorithms", "What was run", ["Label", "Algorithm", "Seeds", "Budget", "Code", "Parameters"], rows)


def methods(results: Results, has_tests: bool) -> str:
    hosts = _hosts(results) or [results.plan.software]

    def all_of(key: str) -> str:
        return " and ".join(sorted({str(host.get(key, "")) for host in hosts}))

    groups: dict[tuple[str, str], list[str]] = {}
    for row in algorithms_table(results).rows:
        groups.setdefault((row[2].text, row[3].text), []).append(row[0].text)
    efforts = [
        f"{_listed(labels)} ran {'once' if seeds == '1' else f'with {seeds} seeds'} on each instance, "
        f"{'each ' * (len(labels) > 1)}to {budget}"
        for (seeds, budget), labels in groups.items()
    ]
    sentences = [f"We minimised {results.objective} on {len(results.cases)} instances.", "; ".join(efforts) + "."]
    if tuning := results.tuning or results.plan.resolved.get("tune"):
        sentences.append(
            f"Parameters were tuned by {tuning['method']} in {tuning['runs']} runs an algorithm, on other instances."
        )
    exception = ", except for the algorithms marked unverified" * bool(results.unverified)
    sentences += [
        f"The runs were made with Shopbench {all_of('shopbench')} (Python {all_of('python')}, Numba {all_of('numba')}, "
        f"OR-Tools {all_of('ortools')}){' on ' + all_of('processor') if all_of('processor') else ''}.",
        f"An independent checker verified every schedule and computed its value{exception}.",
    ]
    if has_tests:
        sentences.append(
            "Means by instance were compared by Friedman's test, where there are more than two algorithms, and paired "
            "Wilcoxon signed-rank tests with Holm's correction, at the 5 % level."
        )
    return " ".join(sentences)


def provenance(results: Results) -> dict[str, Any]:
    codes = {label: sorted({cell.code for cell in results.cells_of(label)}) for label in results.labels}
    revisions = {label: sorted({cell.revision for cell in results.cells_of(label) if cell.revision}) for label in codes}
    return {
        "study": results.plan.resolved,
        "driver": results.plan.software,
        "hosts": _hosts(results),
        "revisions": {label: each for label, each in revisions.items() if each},
        "code": codes,
        "instances": results.cases["fingerprint"].to_dict(),
    }
