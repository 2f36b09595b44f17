"""The methods paragraph and the record of what was run, from the ledger's provenance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.overruns import past_evaluations, past_seconds
from shopbench.analysis.runs import CHECKED, MISSING
from shopbench.analysis.significance import Significance
from shopbench.ledger.releases import v0_1, v0_2
from shopbench.ledger.sources import UNNAMED_OBJECTIVE
from shopbench.ledger.specs import StoredSpec
from shopbench.reporting.tables.notes import known_sources
from shopbench.reporting.tables.table import Table, text
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import named
from shopsolvers.model.errors import counted

_MOST_VALUES = 4  # of one parameter, in the table of algorithms


def _budget(comparison: Comparison, label: str) -> str:
    if all(
        spec.is_online or (spec.deterministic and not spec.is_user_code) for spec in comparison.study.specs_of(label)
    ):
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


def _reported_origins(comparison: Comparison) -> dict[str, list[str]]:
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
    for origin, labels in _reported_origins(comparison).items():
        yield f"The results of {_listed(labels)} are taken from {origin}."
    reported = [label for label in comparison.labels if label in comparison.study.reported]
    if reported:
        yield "We did not run or check them, and any times of theirs are as reported."
    for label in reported:
        own = _instance_count(comparison, label)
        if own < comparison.instance_count:
            yield f"{label} is listed on {own} of the {comparison.instance_count} instances."
    sources = known_sources(comparison)
    if sources:
        yield f"The best-known values are from {sources}."


def seed_count(counts: pd.Series) -> str:
    """One number, or the least and the most where the instances differ."""
    return " to ".join(dict.fromkeys([f"{counts.min():.0f}", f"{counts.max():.0f}"]))


def _configuration(specs: Sequence[StoredSpec]) -> str:
    """A parameter that is a formula has several values."""
    values: dict[str, dict[str, None]] = {}
    for spec in specs:
        for name, value in _in_effect(spec).items():
            values.setdefault(name, {})[str(value)] = None
    parts = []
    for name, own in values.items():
        shown = list(own) if len(own) <= _MOST_VALUES else [*list(own)[:_MOST_VALUES], "..."]
        parts.append(f"{name} {'/'.join(shown)}")
    return ", ".join(parts)


def algorithms_table(comparison: Comparison) -> Table:
    rows = []
    for label in comparison.run_by_us:
        specs = comparison.study.specs_of(label)
        codes = ", ".join(dict.fromkeys(spec.version for spec in specs))
        effort = [seed_count(comparison.table("runs")[label]), _budget(comparison, label)]
        rows.append([comparison.shown(label), specs[0].algorithm, *effort, codes, _configuration(specs)])
    for origin, labels in _reported_origins(comparison).items():
        rows += [[comparison.shown(label), "–", "–", "–", f"not run; from {origin}", ""] for label in labels]
    header = ["Label", "Algorithm", "Seeds", "Budget", "Code", "Parameters"]
    return Table("algorithms", "What was run", header, [list(map(text, row)) for row in rows])


def _instance_count(comparison: Comparison, label: str) -> int:
    return max(len(comparison.by(statistic).listed_by([label])) for statistic in ("best", "mean"))


def _where_run(comparison: Comparison, label: str) -> str:
    own = _instance_count(comparison, label)
    if own == comparison.instance_count:
        return "on each instance"
    return f"on each of {own} of the {comparison.instance_count} instances"


def _with_whole_grids(comparison: Comparison, labels: list[str]) -> list[str]:
    """A grid's entries go by one name, if all of them are there."""
    grid_of = {label: source.grid for label, source in comparison.study.plan.parameter_sources.items()}
    sizes = Counter(grid_of.values())
    present = Counter(grid_of[label] for label in labels)
    names = []
    for label in labels:
        grid = grid_of[label]
        names.append(f"{sizes[grid]} configurations of {grid}" if grid and present[grid] == sizes[grid] else label)
    return list(dict.fromkeys(names))


def _efforts(comparison: Comparison) -> Iterator[str]:
    overruns = {"evaluations": past_evaluations(comparison), "s": past_seconds(comparison)}
    went_past = {label for runs in overruns.values() for label in runs["algorithm"]}
    groups: dict[tuple[str, str, str], list[str]] = {}
    for label in comparison.run_by_us:
        seeds = seed_count(comparison.table("runs")[label])
        budget = _budget(comparison, label)
        if budget.startswith(str(Budget())):
            limit = f"to {budget}"
        elif label in went_past:
            limit = f"with a budget of {budget}"
        else:
            limit = f"within {budget}"
        times = "once" if seeds == "1" else f"with {seeds} seeds"
        groups.setdefault((times, _where_run(comparison, label), limit), []).append(label)

    efforts = []
    for (times, where, limit), labels in groups.items():
        each = "each " if len(labels) > 1 else ""
        efforts.append(f"{_listed(_with_whole_grids(comparison, labels))} ran {times} {where}, {each}{limit}")
    yield "; ".join(efforts) + "."

    for unit, runs in overruns.items():
        if len(runs):
            most = runs["used"].max()
            used = f"{most:.2f}" if unit == "s" else f"{most:,.0f}"
            yield f"{counted(len(runs), 'run')} went past the budget, and used up to {used} {unit}."


def _exceptions(comparison: Comparison) -> Iterator[str]:
    statuses = comparison.runs.loc[comparison.runs["algorithm"].isin(comparison.run_by_us), "status"].value_counts()
    words = {
        MISSING: "were not done",
        "failed": "failed",
        "not_found": "found no feasible schedule",
        "infeasible": "found the instance infeasible",
    }
    short = [f"{statuses[status]} {what}" for status, what in words.items() if status in statuses]
    if short:
        yield f"Of these {statuses.sum()} runs, {_listed(short)}."
    for label, (warm, total) in comparison.remarks.warm_starts.items():
        yield f"In {warm} of its {total} runs, {label} returned its warm start."
    variants = variants_of_gats(comparison)
    if variants:
        yield f"{_listed(variants)} ran a variant of gats that groups jobs by family, where its paper does by lateness."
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


def _tests(comparison: Comparison, tests: Significance) -> Iterator[str]:
    if len(comparison.labels) == 2:
        which = "a paired Wilcoxon signed-rank test"
    else:
        which = "paired Wilcoxon signed-rank tests with Holm's correction"
    if tests.has_friedman:
        which = f"Friedman's test and {which}"
    yield f"{comparison.statistic.capitalize()}s by instance were compared by {which}, at the 5 % level."
    if not comparison.is_listed.all(axis=None):
        yield "Each pair was compared on the instances that both have."
    if comparison.is_incomplete.any(axis=None):
        yield "A run without a value ranked below every run with one."
    if tests.draws_runs:
        yield "Where the numbers of runs differed, the tests used random subsets of equal size."
    if comparison.has_rounded_ties:
        yield "A value that rounds to a reported one counted as a tie."


def _runs_made(comparison: Comparison) -> list[str]:
    hosts = _hosts(comparison) or [comparison.study.plan.software]

    def all_of(key: str) -> str:
        return " and ".join(sorted({str(host.get(key, "")) for host in hosts}))

    sentences = [*_efforts(comparison), *_exceptions(comparison), *_tuning(comparison)]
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
    sentences.append(f"The runs were done with Shopbench {all_of('shopbench')} ({', '.join(libraries)}){processor}.")
    return [*sentences, *_checking(comparison)]


def methods(comparison: Comparison, tested: Sequence[tuple[Comparison, Significance]]) -> str:
    """`tested` are the views whose algorithms were set against each other, with their tests."""
    plan = comparison.study.plan
    instances = counted(comparison.instance_count, "instance")
    if not comparison.run_by_us:
        what = "results" if plan.objective == UNNAMED_OBJECTIVE else f"results for {plan.objective}"
        sentences = [f"We compared {what} on {instances} with Shopbench {plan.software['shopbench']}."]
    elif comparison.view("mean", comparison.run_by_us).instance_count < comparison.instance_count:
        sentences = [f"We compared results for {plan.objective} on {instances}.", *_runs_made(comparison)]
    else:
        sentences = [f"We minimised {plan.objective} on {instances}.", *_runs_made(comparison)]
    sentences += _elsewhere(comparison)
    for view, tests in tested:
        sentences += [sentence for sentence in _tests(view, tests) if sentence not in sentences]
    return " ".join(sentences)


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


def variants_of_gats(comparison: Comparison) -> list[str]:
    """The algorithms whose runs are of our variant, under the name of the paper's algorithm."""
    return [label for label in comparison.run_by_us if v0_2.is_variant_of_gats(comparison.study.specs_of(label)[0])]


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
        "best_known_from": list(comparison.references.origins.dropna().unique()),
        "instances": comparison.study.instances["fingerprint"].to_dict(),
    }
