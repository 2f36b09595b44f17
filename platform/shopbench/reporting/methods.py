"""The methods paragraph and the record of what was run, from the ledger's provenance."""

from collections.abc import Iterator, Sequence
from typing import Any

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import CHECKED, MISSING
from shopbench.ledger.releases import v0_1
from shopbench.ledger.sources import UNNAMED_OBJECTIVE
from shopbench.ledger.specs import StoredSpec
from shopbench.reporting.tables.table import Table, text
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import named
from shopsolvers.engine.search import Budget
from shopsolvers.model.errors import counted


def _budget(comparison: Comparison, label: str) -> str:
    if all(spec.deterministic and not spec.is_user_code for spec in comparison.study.specs_of(label)):
        return str(Budget())  # a rule builds its one schedule, whatever the budget
    budgets = sorted(set(comparison.study.budgets(label)), key=lambda each: (each.seconds or 0, each.evaluations or 0))
    if len(budgets) == 1:
        return str(budgets[0])
    return f"{budgets[0]} to {budgets[-1]}, by instance size"


def _hosts(comparison: Comparison) -> list[dict[str, Any]]:
    used = set(comparison.runs["host"].dropna())
    return [host for number, host in comparison.study.ledger.hosts().items() if number in used]


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 2 else items)


def _in_effect(spec: StoredSpec) -> dict[str, Value]:
    """Without the algorithm's own stop, where a budget took its place."""
    if spec.budget.given and not spec.is_user_code:
        versions = named(spec.algorithm)
    else:
        versions = ()
    overridden = {name for each in versions for name, parameter in each.parameters.items() if parameter.is_own_stop}
    return {name: value for name, value in spec.parameters.items() if name not in overridden}


def reported_origins(comparison: Comparison) -> dict[str, list[str]]:
    """The reported algorithms in view, by where they come from."""
    origins: dict[str, list[str]] = {}
    for column in (
        comparison.study.reported[label] for label in comparison.labels if label in comparison.study.reported
    ):
        origins.setdefault(column.cited, []).append(column.label)
    return origins


def _elsewhere(comparison: Comparison) -> Iterator[str]:
    studies: dict[str, list[str]] = {}
    for column in comparison.study.plan.imported:
        if column.label in comparison.run_by_us:
            studies.setdefault(column.cited, []).append(column.label)
    for origin, labels in studies.items():
        yield f"The runs of {_listed(labels)} are those of {origin}."
    for origin, labels in reported_origins(comparison).items():
        yield (
            f"The results of {_listed(labels)} are taken from {origin}. We did not run or check them, "
            "and any times of theirs are as reported."
        )


def algorithms_table(comparison: Comparison) -> Table:
    rows = []
    for label in comparison.run_by_us:
        specs = comparison.study.specs_of(label)
        values: dict[str, dict[str, None]] = {}
        for spec in specs:
            for name, value in _in_effect(spec).items():
                values.setdefault(name, {})[str(value)] = None
        configuration = ", ".join(
            f"{name} {'/'.join(list(each)[:4])}{'/...' * (len(each) > 4)}" for name, each in values.items()
        )
        seeds = int(comparison.study.statistics["runs"][label].max())
        codes = ", ".join(dict.fromkeys(spec.version for spec in specs))
        rows.append(
            list(
                map(
                    text,
                    [
                        comparison.shown(label),
                        specs[0].algorithm,
                        seeds,
                        _budget(comparison, label),
                        codes,
                        configuration,
                    ],
                )
            )
        )
    for origin, labels in reported_origins(comparison).items():
        rows += [
            list(map(text, [comparison.shown(label), "–", "–", "–", f"not run; from {origin}", ""])) for label in labels
        ]
    return Table("algorithms", "What was run", ["Label", "Algorithm", "Seeds", "Budget", "Code", "Parameters"], rows)


def _efforts(comparison: Comparison) -> str:
    groups: dict[tuple[str, str], list[str]] = {}
    for label, row in zip(comparison.run_by_us, algorithms_table(comparison).rows, strict=False):
        groups.setdefault((row[2].text, row[3].text), []).append(label)
    efforts = []
    for (seeds, budget), labels in groups.items():
        times = "once" if seeds == "1" else f"with {seeds} seeds"
        if budget.startswith(str(Budget())):
            limit = f"to {budget}"
        else:
            limit = f"within {budget}"
        efforts.append(f"{_listed(labels)} ran {times} on each instance, {'each ' if labels[1:] else ''}{limit}")
    return "; ".join(efforts) + "."


def _exceptions(comparison: Comparison) -> Iterator[str]:
    statuses = comparison.runs.loc[comparison.runs["algorithm"].isin(comparison.run_by_us), "status"].value_counts()
    words = {MISSING: "were not made", "failed": "failed", "not_found": "found no feasible schedule"}
    short = [f"{statuses[status]} {what}" for status, what in words.items() if status in statuses]
    if short:
        yield f"Of these {statuses.sum()} runs, {_listed(short)}."
    for label, (warm, total) in comparison.remarks.warm_starts.items():
        yield f"In {warm} of its {total} runs, {label} returned its warm start."
    if "workers" in comparison.study.extras:
        workers = comparison.extra("workers").groupby(comparison.runs["algorithm"], sort=False).max().dropna()
        yield from (
            f"{label} searched with {each:.0f} worker{'s' if each > 1 else ''}." for label, each in workers.items()
        )


def _checking(comparison: Comparison) -> Iterator[str]:
    if comparison.runs["status"].isin(CHECKED).any():
        yield "An independent checker verified every schedule and computed its value."
    if comparison.remarks.unverified:
        unverified = _listed(sorted(comparison.remarks.unverified))
        yield f"The values of {unverified} are as the programs printed them, and unchecked."


def _tests(comparison: Comparison) -> str:
    wilcoxon = "Friedman's test and paired Wilcoxon signed-rank tests with Holm's correction"
    if len(comparison.labels) > 2:
        tests = wilcoxon
    else:
        tests = "a paired Wilcoxon signed-rank test"
    if comparison.is_incomplete.any(axis=None):
        lacking = " A run without a value ranked below every run with one."
    else:
        lacking = ""
    return f"{comparison.statistic.capitalize()}s by instance were compared by {tests}, at the 5 % level.{lacking}"


def _runs_made(comparison: Comparison) -> list[str]:
    hosts = _hosts(comparison) or [comparison.study.plan.software]

    def all_of(key: str) -> str:
        return " and ".join(sorted({str(host.get(key, "")) for host in hosts}))

    sentences = [_efforts(comparison), *_exceptions(comparison), *_tuning(comparison)]
    ours = {
        spec.algorithm
        for label in comparison.run_by_us
        for spec in comparison.study.specs_of(label)
        if not spec.is_user_code
    }
    libraries = [f"Python {all_of('python')}"]
    if ours:
        libraries += [f"Numba {all_of('numba')}"]
    if "cp-sat" in ours:
        libraries += [f"OR-Tools {all_of('ortools')}"]
    if all_of("processor"):
        processor = f" on {all_of('processor')}"
    else:
        processor = ""
    sentences.append(f"The runs were made with Shopbench {all_of('shopbench')} ({', '.join(libraries)}){processor}.")
    return [*sentences, *_checking(comparison)]


def methods(comparison: Comparison, tested: Sequence[Comparison]) -> str:
    """`tested` are the views whose algorithms were set against each other in tests."""
    instances = counted(comparison.study.instances["fingerprint"].nunique(), "instance")
    if comparison.run_by_us:
        sentences = [f"We minimised {comparison.study.plan.objective} on {instances}.", *_runs_made(comparison)]
    else:
        if comparison.study.plan.objective == UNNAMED_OBJECTIVE:
            what = "results"
        else:
            what = f"results for {comparison.study.plan.objective}"
        sentences = [f"We compared {what} on {instances} with Shopbench {comparison.study.plan.software['shopbench']}."]
    return " ".join([*sentences, *_elsewhere(comparison), *map(_tests, tested)])


def _where_tuned(seen: int | None) -> str:
    if seen is None:
        return ""
    if seen:
        return f" on instances that include {seen} of these,"
    return " on other instances,"


def _tuning(comparison: Comparison) -> Iterator[str]:
    plan = comparison.study.plan
    if plan.tuning:
        if plan.tuning.is_unseen:
            where = "other instances"
        else:
            where = "instances that include these"
        yield f"The parameters of tuned were tuned on {where}, by {plan.tuning.method} in {plan.tuning.runs:,} runs."
        return

    groups: dict[str, list[str]] = {}
    sources = plan.parameter_sources
    for label in comparison.run_by_us:
        if sources[label].tuning:
            how = f"{_where_tuned(sources[label].seen)} {sources[label].tuning}"
            groups.setdefault(how, []).append(label)
    for how, labels in groups.items():
        yield f"The parameters of {_listed(labels)} were tuned{how}."

    others = untuned(comparison)
    if groups and others:
        yield f"Those of {_listed(others)} were not tuned."
    elif not groups and plan.resolved.tunes_first:
        yield v0_1.sentence_on_unlisted_tunings(plan)


def untuned(comparison: Comparison) -> list[str]:
    """The algorithms that have parameters to tune, and were not."""
    sources = comparison.study.plan.parameter_sources
    specs = {label: comparison.study.specs_of(label)[0] for label in comparison.run_by_us if not sources[label].tuning}
    return [label for label, spec in specs.items() if _in_effect(spec) and not spec.deterministic]


def provenance(comparison: Comparison) -> dict[str, Any]:
    codes = {label: sorted({spec.code for spec in comparison.study.specs_of(label)}) for label in comparison.run_by_us}
    revisions = {
        label: sorted({spec.revision for spec in comparison.study.specs_of(label) if spec.revision}) for label in codes
    }
    return {
        "study": comparison.study.plan.resolved.keys,
        "report": comparison.study.choices.model_dump(exclude_none=True),
        "driver": comparison.study.plan.software,
        "hosts": _hosts(comparison),
        "revisions": {label: each for label, each in revisions.items() if each},
        "code": codes,
        "instances": comparison.study.instances["fingerprint"].to_dict(),
    }
