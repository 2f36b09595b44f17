"""What a reader must know before trusting the tables: errors, records, and comparisons that are not like for like."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import CHECKED
from shopbench.analysis.summary import Finding
from shopbench.ledger.provenance import NUMERICAL_LIBRARIES
from shopbench.ledger.releases.v0_1 import FalseProofs
from shopbench.ledger.results import CPU_SECONDS, REPORTED, solutions_in
from shopbench.ledger.starvation import is_starved
from shopbench.plugins.stored_forms import instance_of
from shopbench.reporting.methods import reported_origins, untuned
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.table import Table, count, least_in_bold, text
from shopsolvers.engine.search import Budget
from shopsolvers.model.errors import counted, some_of

_SPARE_EVALUATIONS = 1.01  # times the budget: one for a first solution, outside the loop, is no fault


def _beyond(values: pd.Series, limits: pd.Series) -> pd.Series:
    return (values < limits) & ~np.isclose(values, limits, rtol=1e-12, atol=0)


def best_runs(comparison: Comparison) -> pd.DataFrame:
    """The best checked run of each instance; among equals, the first in the plan's order."""
    checked = comparison.runs[comparison.runs["status"].isin(CHECKED)]
    return checked.loc[checked.groupby("instance", sort=False)["objective"].idxmin()].set_index("instance")


def _better_than_known(comparison: Comparison) -> Iterator[tuple[str, pd.Series, str]]:
    """Each instance's best run that beats the table, and any doubt whether the table is about such a schedule."""
    best = best_runs(comparison)
    known = comparison.references.known.reindex(best.index)
    lower = comparison.study.instances["lower"].reindex(best.index)
    for name, run in best[_beyond(best["objective"], known) & ~_beyond(best["objective"], lower)].iterrows():
        instance = instance_of(comparison.study.ledger.document(comparison.study.specs[run["spec"]].document))
        yield str(name), run, instance.doubt_about(solutions_in(comparison.study.ledger.run(int(run["run"])).result)[0])


def records(comparison: Comparison, files: dict[str, str]) -> tuple[Table | None, list[str]]:
    """The table, and a warning for each instance that is left out of it."""
    rows = []
    names = []
    doubts = []
    for name, run, doubt in _better_than_known(comparison):
        if doubt:
            doubts.append(f"On {name}, {run['objective']:.12g} is under the best-known value but no record: {doubt}.")
            continue
        values = least_in_bold([comparison.references.known[name], run["objective"]], decimals_of(comparison).single)
        rows.append(
            [text(name), *values, text(comparison.shown(run["algorithm"])), count(run["seed"]), text(files[name])]
        )
        names.append(name)
    header = ["Instance", "Best known", "Found", "Algorithm", "Seed", "Schedule"]
    origins = comparison.study.instances.loc[names, "origin"]
    tables = " or ".join(dict.fromkeys(each or "the study's table" for each in origins))
    notes = [
        "A table of best-known values may be behind the literature, so none of these need be a record.",
        "`shopbench check INSTANCE SCHEDULE` verifies each of them.",
    ]
    return Table("records", f"Better than {tables}", header, rows, notes) if rows else None, doubts[:3]


def _under_bounds(comparison: Comparison) -> Iterator[str]:
    runs = comparison.study.all_runs[comparison.study.all_runs["status"] != REPORTED]
    lower = runs["instance"].map(comparison.study.instances["lower"]).astype(float)
    for name, group in runs[_beyond(runs["objective"], lower)].groupby("instance", sort=False):
        run = group.iloc[0]
        yield (
            f"{run['algorithm']} with seed {run['seed']} has {run['objective']:.12g} on {name}, under its lower "
            f"bound of {lower[group.index[0]]:.12g}. The bound, the instance file or the result is wrong."
        )


def _reported(comparison: Comparison) -> Iterator[str]:
    for origin, labels in reported_origins(comparison).items():
        yield f"Reported, not checked: {', '.join(labels)}, from {origin}. Any times are from other machines."
    for label in comparison.labels:
        if label in comparison.study.reported:
            is_under = (
                comparison.references.is_impossible("best")[label] | comparison.references.is_impossible("mean")[label]
            )
            names = is_under.index[is_under]
            if len(names):
                value = np.fmin(*(comparison.study.statistics[name][label][names[0]] for name in ("best", "mean")))
                bound = comparison.references.floor[names[0]]
                yield (
                    f"{label} is reported under a lower bound on {counted(len(names), 'instance')}: {value:.12g} on "
                    f"{names[0]}, whose bound is {bound:.12g}. The value or the instance is another."
                )


def _unequal_tuning(comparison: Comparison) -> Iterator[str]:
    sources = comparison.study.plan.parameter_sources
    tuned = [label for label in comparison.run_by_us if sources[label].tuning]
    if tuned and (others := untuned(comparison)):
        yield f"Tuned against untuned: {', '.join(tuned)} had a tuning, and {', '.join(others)} had none."
    for label in tuned:
        seen = sources[label].seen
        if seen:
            yield f"{label} was tuned on {seen} of the instances that it is tested on, which flatters it."


def _false_proofs(comparison: Comparison) -> Iterator[str]:
    """A solver's proof is a claim, which any checked schedule in the ledger may contradict."""
    stored = comparison.study.stored
    runs = comparison.runs
    fingerprints = {number: spec.fingerprint for number, spec in comparison.study.specs.items()}
    is_alike = {
        number: str(spec.objective) == comparison.study.plan.objective
        for number, spec in comparison.study.specs.items()
    }
    checked = stored[stored["status"].isin(CHECKED)]
    alike = checked[checked["spec"].map(is_alike).astype(bool)]
    least = runs["spec"].map(fingerprints).map(alike.groupby(alike["spec"].map(fingerprints))["objective"].min())
    has_schedule = runs["spec"].map(fingerprints).isin(checked["spec"].map(fingerprints))
    for _, run in runs[(runs["status"] == "infeasible") & has_schedule].drop_duplicates("spec").iterrows():
        yield f"{run['algorithm']} says that {run['instance']} has no schedule, but another run has a checked one."
    for index, run in runs[_beyond(least.astype(float), runs["bound"])].drop_duplicates("spec").iterrows():
        yield (
            f"{run['algorithm']} claims a lower bound of {run['bound']:.12g} on {run['instance']}, but another run "
            f"has a checked schedule of {least.at[index]:.12g}. Its proof is wrong."
        )


def _doubtful_runs(comparison: Comparison) -> Iterator[str]:
    runs = comparison.runs
    for label, (warm, total) in comparison.remarks.warm_starts.items():
        yield f"In {warm} of {total} runs, {label} only returned its warm start, which a simple rule built."
    for name, group in runs[runs["unproven"].eq(True)].groupby("algorithm", sort=False):
        yield FalseProofs.warning(len(group), str(name))
    is_above = _beyond(runs["instance"].map(comparison.references.known).astype(float), runs["bound"])
    names = runs.loc[is_above, "instance"].unique()
    if len(names):
        yield (
            f"On {len(names)} instances, such as {names[0]}, a run's lower bound is above the best-known value. "
            "The instance, the objective or the table may not be the one that is meant."
        )
    if "workers" in comparison.study.extras:
        cores = runs["spec"].map({number: spec.budget.cores for number, spec in comparison.study.specs.items()})
        for label in runs.loc[comparison.extra("workers") < cores, "algorithm"].unique():
            yield f"{label} used only one of its cores, to keep to a budget in evaluations. Give seconds to use all."


def _unlike(comparison: Comparison) -> Iterator[str]:
    searches = [
        label
        for label in comparison.run_by_us
        if not all(spec.deterministic for spec in comparison.study.specs_of(label))
    ]
    budgets = {label: comparison.study.budgets(label) for label in searches}
    by_instance: dict[str, dict[str, Budget]] = {}
    for instance, label, spec, _ in comparison.study.slots[
        comparison.study.slots["algorithm"].isin(searches)
    ].itertuples(index=False):
        by_instance.setdefault(instance, {})[label] = comparison.study.specs[spec].budget
    unequal = next((each for each in by_instance.values() if len(set(each.values())) > 1), None)
    if unequal:
        yield "The budgets are unequal: " + "; ".join(f"{label} has {each}" for label, each in unequal.items()) + "."
    elif len(searches) > 1 and not budgets[searches[0]][0].given:
        yield "There is no common budget: each algorithm ran to its own stop, so compare their times too."
    kinds = {
        label: comparison.study.specs_of(label)[0].evaluation for label in searches if budgets[label][0].evaluations
    }
    if len(set(kinds.values())) > 1:
        counters = {kind: [label for label in kinds if kinds[label] == kind] for kind in kinds.values()}
        counted = "; ".join(f"{kind} for {', '.join(labels)}" for kind, labels in counters.items())
        yield f"The evaluations are of different kinds ({counted}), so equal counts are unequal work. Use seconds."
    hosts = comparison.study.ledger.hosts()
    processors = sorted({hosts[int(each)]["processor"] for each in comparison.runs["host"].dropna().unique()})
    if len(processors) > 1:
        yield f"The times come from different processors ({'; '.join(processors)}), so they do not compare."


def _mixed_libraries(comparison: Comparison) -> Iterator[str]:
    hosts = comparison.study.ledger.hosts()
    for label, numbers in comparison.runs.dropna(subset="host").groupby("algorithm", sort=False)["host"]:
        for key, name in NUMERICAL_LIBRARIES.items():
            versions = sorted({hosts[int(each)][key] for each in numbers.unique()})
            if len(versions) > 1:
                yield f"The runs of {label} mix {name} {' and '.join(versions)}, whose results and speed may differ."


def _overruns(comparison: Comparison) -> Iterator[str]:
    allowed = (
        comparison.runs["spec"]
        .map({key: spec.budget.seconds for key, spec in comparison.study.specs.items()})
        .astype(float)
    )
    late = comparison.runs[(comparison.runs["seconds"] > 1.1 * allowed + 0.05) & comparison.runs["objective"].notna()]
    for label, group in late.groupby("algorithm", sort=False):
        most = (group["seconds"] - allowed[group.index]).max()
        yield f"{label} ran past its time budget in {len(group)} runs, by up to {most:.2f} s."
    runs = comparison.runs
    counts = {key: spec.budget.evaluations for key, spec in comparison.study.specs.items() if spec.is_user_code}
    share = runs["evaluations"].astype(float) / runs["spec"].map(counts).astype(float)
    for label, group in runs[share > _SPARE_EVALUATIONS].groupby("algorithm", sort=False):
        worst = group.iloc[share[group.index].argmax()]
        yield (
            f"The work is unequal: {label} went past its budget in {len(group)} runs, with up to "
            f"{worst['evaluations']:,} evaluations for a budget of {counts[worst['spec']]:,}."
        )


def _starved(comparison: Comparison) -> Iterator[str]:
    runs = comparison.runs
    timed = {key: spec.budget.cores for key, spec in comparison.study.specs.items() if spec.budget.seconds}
    if CPU_SECONDS not in comparison.study.extras or not timed:
        return
    cores = runs["spec"].map(timed).astype(float)
    if "workers" in comparison.study.extras:
        workers = np.minimum(cores, comparison.extra("workers").fillna(1))
    else:
        workers = np.minimum(cores, 1)
    used = comparison.extra(CPU_SECONDS)
    short = runs[is_starved(runs["seconds"], used, workers)]
    if len(short):
        least = (used / (runs["seconds"] * workers))[short.index].min()
        yield (
            f"{counted(len(short), 'timed run')} of {some_of(list(short['algorithm'].unique()))} got as little as "
            f"{100 * least:.0f} % of their cores' time: the machine was busy, or they waited. "
            "--retry-starved reruns them."
        )


def _untracked(comparison: Comparison) -> Iterator[str]:
    notes = comparison.study.ledger.notes_named("untracked")
    files = {run: note["files"] for run, note in notes.items() if isinstance(note, dict) and "files" in note}
    runs = comparison.runs[comparison.runs["run"].isin(files)]
    for label, numbers in runs.groupby("algorithm", sort=False)["run"]:
        names = some_of(sorted({Path(name).name for number in numbers for name in files[number]}))
        yield f"{label} read {names}, which its runs are not stored with or compared by. See `needs` in the manual."


def findings(comparison: Comparison, beaten: Table | None, conflicts: list[str]) -> list[Finding]:
    warnings = [
        *_reported(comparison),
        *_unlike(comparison),
        *_mixed_libraries(comparison),
        *_overruns(comparison),
        *_starved(comparison),
        *_doubtful_runs(comparison),
    ]
    warnings += [*_untracked(comparison), *_unequal_tuning(comparison)]
    short = comparison.runs[comparison.runs["objective"].isna()]
    if len(short):
        counts = ", ".join(f"{runs} {status}" for status, runs in sorted(short["status"].value_counts().items()))
        warnings.append(f"{len(short)} of {len(comparison.runs)} runs have no value ({counts}).")
    if comparison.remarks.unverified:
        unverified = ", ".join(sorted(comparison.remarks.unverified))
        warnings.append(f"{unverified} gave costs without schedules, which nothing has checked.")
    found = [Finding("error", each) for each in [*_false_proofs(comparison), *_under_bounds(comparison)][:20]]
    if beaten:
        names = ", ".join(row[0].text for row in beaten.rows[:5])
        if len(beaten.rows) > 5:
            names += ", ..."
        found.append(Finding("record", f"{beaten.title} on {names}; see the table `records`."))
    return found + [Finding("warning", each) for each in warnings + conflicts]
