"""The methods paragraph and the record of what was run, from the ledger's provenance."""

from collections.abc import Iterator, Sequence
from typing import Any

from shopbench.analysis.comparison import MISSING, Results
from shopbench.ledger.sources import UNNAMED_OBJECTIVE
from shopbench.ledger.specs import StoredSpec
from shopbench.reporting.tables.table import Table, text
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import named
from shopsolvers.engine.search import Budget
from shopsolvers.model.errors import counted


def _budget(results: Results, label: str) -> str:
    if all(spec.deterministic and not spec.outside for spec in results.specs_of(label)):
        return str(Budget())  # a rule builds its one schedule, whatever the budget
    budgets = sorted(set(results.budgets(label)), key=lambda each: (each.seconds or 0, each.evaluations or 0))
    return str(budgets[0]) if len(budgets) == 1 else f"{budgets[0]} to {budgets[-1]}, by instance size"


def _hosts(results: Results) -> list[dict[str, Any]]:
    used = set(results.runs["host"].dropna())
    return [host for number, host in results.ledger.hosts().items() if number in used]


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 2 else items)


def _in_effect(spec: StoredSpec) -> dict[str, Value]:
    """Without the algorithm's own stop, where a budget took its place."""
    versions = named(spec.algorithm) if spec.budget.given and not spec.outside else ()
    overridden = {name for each in versions for name, parameter in each.parameters.items() if parameter.is_own_stop}
    return {name: value for name, value in spec.parameters.items() if name not in overridden}


def reported_origins(results: Results) -> dict[str, list[str]]:
    """The reported algorithms in view, by where they come from."""
    origins: dict[str, list[str]] = {}
    for column in (results.reported[label] for label in results.labels if label in results.reported):
        origins.setdefault(column.cited, []).append(column.label)
    return origins


def _elsewhere(results: Results) -> Iterator[str]:
    studies: dict[str, list[str]] = {}
    for column in (each for each in results.plan.taken if each.label in results.made):
        studies.setdefault(column.cited, []).append(column.label)
    for origin, labels in studies.items():
        yield f"The runs of {_listed(labels)} are those of {origin}."
    for origin, labels in reported_origins(results).items():
        yield (
            f"The results of {_listed(labels)} are taken from {origin}. We did not run or check them, "
            "and any times of theirs are as reported."
        )


def algorithms_table(results: Results) -> Table:
    rows = []
    for label in results.made:
        specs = results.specs_of(label)
        values: dict[str, dict[str, None]] = {}
        for spec in specs:
            for name, value in _in_effect(spec).items():
                values.setdefault(name, {})[str(value)] = None
        configuration = ", ".join(
            f"{name} {'/'.join(list(each)[:4])}{'/...' * (len(each) > 4)}" for name, each in values.items()
        )
        seeds = int(results.figures["runs"][label].max())
        codes = ", ".join(dict.fromkeys(spec.version for spec in specs))
        rows.append(
            list(
                map(
                    text,
                    [results.shown(label), specs[0].algorithm, seeds, _budget(results, label), codes, configuration],
                )
            )
        )
    for origin, labels in reported_origins(results).items():
        rows += [
            list(map(text, [results.shown(label), "–", "–", "–", f"not run; from {origin}", ""])) for label in labels
        ]
    return Table("algorithms", "What was run", ["Label", "Algorithm", "Seeds", "Budget", "Code", "Parameters"], rows)


def _efforts(results: Results) -> str:
    groups: dict[tuple[str, str], list[str]] = {}
    for label, row in zip(results.made, algorithms_table(results).rows, strict=False):
        groups.setdefault((row[2].text, row[3].text), []).append(label)
    efforts = []
    for (seeds, budget), labels in groups.items():
        times = "once" if seeds == "1" else f"with {seeds} seeds"
        limit = f"to {budget}" if budget.startswith(str(Budget())) else f"within {budget}"
        efforts.append(f"{_listed(labels)} ran {times} on each instance, {'each ' if labels[1:] else ''}{limit}")
    return "; ".join(efforts) + "."


def _exceptions(results: Results) -> Iterator[str]:
    statuses = results.runs.loc[results.runs["algorithm"].isin(results.made), "status"].value_counts()
    words = {MISSING: "were not made", "failed": "failed", "not_found": "found no feasible schedule"}
    if short := [f"{statuses[status]} {what}" for status, what in words.items() if status in statuses]:
        yield f"Of these {statuses.sum()} runs, {_listed(short)}."
    for label, (warm, total) in results.warm_starts.items():
        yield f"In {warm} of its {total} runs, {label} returned its warm start."
    if "workers" in results.extras:
        workers = results.extra("workers").groupby(results.runs["algorithm"], sort=False).max().dropna()
        yield from (
            f"{label} searched with {each:.0f} worker{'s' if each > 1 else ''}." for label, each in workers.items()
        )


def _checking(results: Results) -> Iterator[str]:
    if results.runs["status"].isin(["optimal", "feasible"]).any():
        yield "An independent checker verified every schedule and computed its value."
    if results.unverified:
        yield f"The values of {_listed(sorted(results.unverified))} are as the programs printed them, and unchecked."


def _tests(results: Results) -> str:
    wilcoxon = "Friedman's test and paired Wilcoxon signed-rank tests with Holm's correction"
    tests = wilcoxon if len(results.labels) > 2 else "a paired Wilcoxon signed-rank test"
    lacking = " A run without a value ranked below every run with one." if results.is_incomplete.any(axis=None) else ""
    return f"{results.statistic.capitalize()}s by instance were compared by {tests}, at the 5 % level.{lacking}"


def _runs_made(results: Results) -> list[str]:
    hosts = _hosts(results) or [results.plan.software]

    def all_of(key: str) -> str:
        return " and ".join(sorted({str(host.get(key, "")) for host in hosts}))

    sentences = [_efforts(results), *_exceptions(results), *_tuning(results)]
    ours = {spec.algorithm for label in results.made for spec in results.specs_of(label) if not spec.outside}
    libraries = [f"Python {all_of('python')}"]
    libraries += [f"Numba {all_of('numba')}"] if ours else []
    libraries += [f"OR-Tools {all_of('ortools')}"] if "cp-sat" in ours else []
    processor = f" on {all_of('processor')}" if all_of("processor") else ""
    sentences.append(f"The runs were made with Shopbench {all_of('shopbench')} ({', '.join(libraries)}){processor}.")
    return [*sentences, *_checking(results)]


def methods(results: Results, tested: Sequence[Results]) -> str:
    """`tested` are the views whose algorithms were set against each other in tests."""
    instances = counted(results.instances["fingerprint"].nunique(), "instance")
    if results.made:
        sentences = [f"We minimised {results.objective} on {instances}.", *_runs_made(results)]
    else:
        what = "results" if results.objective == UNNAMED_OBJECTIVE else f"results for {results.objective}"
        sentences = [f"We compared {what} on {instances} with Shopbench {results.plan.software['shopbench']}."]
    return " ".join([*sentences, *_elsewhere(results), *map(_tests, tested)])


def _tuning(results: Results) -> Iterator[str]:
    if tuning := results.tuning:
        where = "other instances" if tuning.get("is_unseen", True) else "instances that include these"
        yield f"The parameters of tuned were tuned on {where}, by {tuning['method']} in {tuning['runs']:,} runs."
        return
    designs, groups = results.plan.designs, dict[str, list[str]]()
    for label in (label for label in results.made if designs[label].tuning):
        seen = designs[label].seen
        where = (
            "" if seen is None else f" on instances that include {seen} of these," if seen else " on other instances,"
        )
        groups.setdefault(f"{where} {designs[label].tuning}", []).append(label)
    yield from (f"The parameters of {_listed(labels)} were tuned{how}." for how, labels in groups.items())
    if groups and (others := untuned(results)):
        yield f"Those of {_listed(others)} were not tuned."
    elif not groups and (tune := results.plan.resolved.get("tune")):  # by 0.1, which did not list them
        yield f"The algorithms with a search space were tuned on other instances, by {tune['method']}."


def untuned(results: Results) -> list[str]:
    """The algorithms that have parameters to tune, and were not."""
    designs = results.plan.designs
    specs = {label: results.specs_of(label)[0] for label in results.made if not designs[label].tuning}
    return [label for label, spec in specs.items() if _in_effect(spec) and not spec.deterministic]


def provenance(results: Results) -> dict[str, Any]:
    codes = {label: sorted({spec.code for spec in results.specs_of(label)}) for label in results.made}
    revisions = {label: sorted({spec.revision for spec in results.specs_of(label) if spec.revision}) for label in codes}
    return {
        "study": results.plan.resolved,
        "report": results.choices.model_dump(exclude_none=True),
        "driver": results.plan.software,
        "hosts": _hosts(results),
        "revisions": {label: each for label, each in revisions.items() if each},
        "code": codes,
        "instances": results.instances["fingerprint"].to_dict(),
    }
