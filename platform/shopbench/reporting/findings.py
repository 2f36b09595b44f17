"""What a reader must know before trusting the tables: errors, records, and comparisons that are not like for like."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Results
from shopbench.ledger.provenance import NUMERICAL_LIBRARIES
from shopbench.ledger.results import CPU_SECONDS, REPORTED, schedules_in
from shopbench.ledger.starvation import is_starved
from shopbench.plugins.stored_forms import instance_of
from shopbench.reporting.methods import reported_origins, untuned
from shopbench.reporting.tables.table import Table, count, least_in_bold, text
from shopsolvers.engine.search import Budget
from shopsolvers.model.errors import counted, some_of

_SPARE_EVALUATIONS = 1.01  # times the budget: one for a first solution, outside the loop, is no fault


class Finding(NamedTuple):
    level: str  # error, warning or record
    text: str


def _beyond(values: pd.Series, limits: pd.Series) -> pd.Series:
    return (values < limits) & ~np.isclose(values, limits, rtol=1e-12, atol=0)


def best_runs(results: Results) -> pd.DataFrame:
    """The best checked run of each instance; among equals, the first in the plan's order."""
    checked = results.runs[results.runs["status"].isin(["optimal", "feasible"])]
    return checked.loc[checked.groupby("instance", sort=False)["objective"].idxmin()].set_index("instance")


def _better_than_known(results: Results) -> Iterator[tuple[str, pd.Series, str]]:
    """Each instance's best run that beats the table, and any doubt whether the table is about such a schedule."""
    best = best_runs(results)
    known, lower = results.known.reindex(best.index), results.instances["lower"].reindex(best.index)
    for name, run in best[_beyond(best["objective"], known) & ~_beyond(best["objective"], lower)].iterrows():
        instance = instance_of(results.ledger.document(results.specs[run["cell"]].document))
        yield str(name), run, instance.doubt_about(schedules_in(results.ledger.run(int(run["run"])).record)[0])


def records(results: Results, files: dict[str, str]) -> tuple[Table | None, list[str]]:
    """The table, and a warning for each instance that is left out of it."""
    rows, names, doubts = [], [], []
    for name, run, doubt in _better_than_known(results):
        if doubt:
            doubts.append(f"On {name}, {run['objective']:.12g} is under the best-known value but no record: {doubt}.")
            continue
        values = least_in_bold([results.known[name], run["objective"]], results.decimals[0])
        rows.append([text(name), *values, text(results.shown(run["algorithm"])), count(run["seed"]), text(files[name])])
        names.append(name)
    header = ["Instance", "Best known", "Found", "Algorithm", "Seed", "Schedule"]
    origins = results.instances.loc[names, "origin"]
    tables = " or ".join(dict.fromkeys(each or "the study's table" for each in origins))
    notes = [
        "A table of best-known values may be behind the literature, so none of these need be a record.",
        "`shopbench check INSTANCE SCHEDULE` verifies each of them.",
    ]
    return Table("records", f"Better than {tables}", header, rows, notes) if rows else None, doubts[:3]


def _under_bounds(results: Results) -> Iterator[str]:
    runs = results.all_runs[results.all_runs["status"] != REPORTED]
    lower = runs["instance"].map(results.instances["lower"]).astype(float)
    for name, group in runs[_beyond(runs["objective"], lower)].groupby("instance", sort=False):
        run = group.iloc[0]
        yield (
            f"{run['algorithm']} with seed {run['seed']} has {run['objective']:.12g} on {name}, under its lower "
            f"bound of {lower[group.index[0]]:.12g}. The bound, the instance file or the result is wrong."
        )


def _reported(results: Results) -> Iterator[str]:
    for origin, labels in reported_origins(results).items():
        yield f"Reported, not checked: {', '.join(labels)}, from {origin}. Any times are from other machines."
    for label in (label for label in results.labels if label in results.reported):
        is_under = results.is_impossible("best")[label] | results.is_impossible("mean")[label]
        if len(names := is_under.index[is_under]):
            value = np.fmin(*(results.figures[name][label][names[0]] for name in ("best", "mean")))
            yield (
                f"{label} is reported under a lower bound on {counted(len(names), 'instance')}: {value:.12g} on "
                f"{names[0]}, whose bound is {results.floor[names[0]]:.12g}. The value or the instance is another."
            )


def _unequal_tuning(results: Results) -> Iterator[str]:
    designs = results.plan.designs
    tuned = [label for label in results.made if designs[label].tuning]
    if tuned and (others := untuned(results)):
        yield f"Tuned against untuned: {', '.join(tuned)} had a tuning, and {', '.join(others)} had none."
    for label in (label for label in tuned if designs[label].seen):
        yield f"{label} was tuned on {designs[label].seen} of the instances that it is tested on, which flatters it."


def _false_proofs(results: Results) -> Iterator[str]:
    """A solver's proof is a claim, which any checked schedule in the ledger may contradict."""
    stored, runs = results.stored, results.runs
    fingerprints = {number: spec.fingerprint for number, spec in results.specs.items()}
    is_alike = {number: str(spec.objective) == results.objective for number, spec in results.specs.items()}
    checked = stored[stored["status"].isin(["optimal", "feasible"])]
    alike = checked[checked["cell"].map(is_alike).astype(bool)]
    least = runs["cell"].map(fingerprints).map(alike.groupby(alike["cell"].map(fingerprints))["objective"].min())
    has_schedule = runs["cell"].map(fingerprints).isin(checked["cell"].map(fingerprints))
    for _, run in runs[(runs["status"] == "infeasible") & has_schedule].drop_duplicates("cell").iterrows():
        yield f"{run['algorithm']} says that {run['instance']} has no schedule, but another run has a checked one."
    for index, run in runs[_beyond(least.astype(float), runs["bound"])].drop_duplicates("cell").iterrows():
        yield (
            f"{run['algorithm']} claims a lower bound of {run['bound']:.12g} on {run['instance']}, but another run "
            f"has a checked schedule of {least.at[index]:.12g}. Its proof is wrong."
        )


def _doubtful_runs(results: Results) -> Iterator[str]:
    runs = results.runs
    for label, (warm, total) in results.warm_starts.items():
        yield f"In {warm} of {total} runs, {label} only returned its warm start, which a simple rule built."
    for name, group in runs[runs["unproven"].eq(True)].groupby("algorithm", sort=False):
        yield (
            f"{len(group)} runs of {name} are shown without their bounds and proofs, as Shopbench 0.1 could get "
            "those wrong on such instances. --remake makes them anew."
        )
    is_above = _beyond(runs["instance"].map(results.known).astype(float), runs["bound"])
    if len(names := runs.loc[is_above, "instance"].unique()):
        yield (
            f"On {len(names)} instances, such as {names[0]}, a run's lower bound is above the best-known value. "
            "The instance, the objective or the table may not be the one that is meant."
        )
    if "workers" in results.extras:
        cores = runs["cell"].map({number: spec.budget.cores for number, spec in results.specs.items()})
        for label in runs.loc[results.extra("workers") < cores, "algorithm"].unique():
            yield f"{label} used only one of its cores, to keep to a budget in evaluations. Give seconds to use all."


def _unlike(results: Results) -> Iterator[str]:
    searches = [label for label in results.made if not all(spec.deterministic for spec in results.specs_of(label))]
    budgets, by_instance = {label: results.budgets(label) for label in searches}, dict[str, dict[str, Budget]]()
    for instance, label, spec, _ in results.slots[results.slots["algorithm"].isin(searches)].itertuples(index=False):
        by_instance.setdefault(instance, {})[label] = results.specs[spec].budget
    if unequal := next((each for each in by_instance.values() if len(set(each.values())) > 1), None):
        yield "The budgets are unequal: " + "; ".join(f"{label} has {each}" for label, each in unequal.items()) + "."
    elif len(searches) > 1 and not budgets[searches[0]][0].given:
        yield "There is no common budget: each algorithm ran to its own stop, so compare their times too."
    kinds = {label: results.specs_of(label)[0].evaluation for label in searches if budgets[label][0].evaluations}
    if len(set(kinds.values())) > 1:
        counters = {kind: [label for label in kinds if kinds[label] == kind] for kind in kinds.values()}
        counted = "; ".join(f"{kind} for {', '.join(labels)}" for kind, labels in counters.items())
        yield f"The evaluations are of different kinds ({counted}), so equal counts are unequal work. Use seconds."
    hosts = results.ledger.hosts()
    processors = sorted({hosts[int(each)]["processor"] for each in results.runs["host"].dropna().unique()})
    if len(processors) > 1:
        yield f"The times come from different processors ({'; '.join(processors)}), so they do not compare."


def _mixed_libraries(results: Results) -> Iterator[str]:
    hosts = results.ledger.hosts()
    for label, numbers in results.runs.dropna(subset="host").groupby("algorithm", sort=False)["host"]:
        for key, name in NUMERICAL_LIBRARIES.items():
            versions = sorted({hosts[int(each)][key] for each in numbers.unique()})
            if len(versions) > 1:
                yield f"The runs of {label} mix {name} {' and '.join(versions)}, whose results and speed may differ."


def _overruns(results: Results) -> Iterator[str]:
    allowed = results.runs["cell"].map({key: spec.budget.seconds for key, spec in results.specs.items()}).astype(float)
    late = results.runs[(results.runs["seconds"] > 1.1 * allowed + 0.05) & results.runs["objective"].notna()]
    for label, group in late.groupby("algorithm", sort=False):
        most = (group["seconds"] - allowed[group.index]).max()
        yield f"{label} ran past its time budget in {len(group)} runs, by up to {most:.2f} s."
    runs, counts = results.runs, {key: spec.budget.evaluations for key, spec in results.specs.items() if spec.outside}
    share = runs["evaluations"].astype(float) / runs["cell"].map(counts).astype(float)
    for label, group in runs[share > _SPARE_EVALUATIONS].groupby("algorithm", sort=False):
        worst = group.iloc[share[group.index].argmax()]
        yield (
            f"The work is unequal: {label} went past its budget in {len(group)} runs, with up to "
            f"{worst['evaluations']:,} evaluations for a budget of {counts[worst['cell']]:,}."
        )


def _starved(results: Results) -> Iterator[str]:
    runs, timed = results.runs, {key: spec.budget.cores for key, spec in results.specs.items() if spec.budget.seconds}
    if CPU_SECONDS not in results.extras or not timed:
        return
    said = results.extra("workers").fillna(1) if "workers" in results.extras else 1
    workers, used = np.minimum(runs["cell"].map(timed).astype(float), said), results.extra(CPU_SECONDS)
    if len(short := runs[is_starved(runs["seconds"], used, workers)]):
        least = (used / (runs["seconds"] * workers))[short.index].min()
        yield (
            f"{counted(len(short), 'timed run')} of {some_of(list(short['algorithm'].unique()))} got as little as "
            f"{100 * least:.0f} % of their cores' time: the machine was busy, or they waited. "
            "--retry-starved makes them again."
        )


def _untracked(results: Results) -> Iterator[str]:
    query = """SELECT id, notes FROM runs WHERE replaced = 0 AND notes LIKE '%"untracked": {"files": [%'"""
    files = {
        run: json.loads(notes).get("untracked", {}).get("files")
        for run, notes in results.ledger.database.execute(query)
    }
    for label, runs in results.runs[results.runs["run"].isin(files)].groupby("algorithm", sort=False)["run"]:
        names = some_of(sorted({Path(name).name for run in runs for name in files[run] or ()}))
        yield f"{label} read {names}, which its runs are not stored with or compared by. See `needs` in the manual."


def findings(results: Results, beaten: Table | None, conflicts: list[str]) -> list[Finding]:
    warnings = [
        *_reported(results),
        *_unlike(results),
        *_mixed_libraries(results),
        *_overruns(results),
        *_starved(results),
        *_doubtful_runs(results),
    ]
    warnings += [*_untracked(results), *_unequal_tuning(results)]
    if len(short := results.runs[results.runs["objective"].isna()]):
        counts = ", ".join(f"{runs} {status}" for status, runs in sorted(short["status"].value_counts().items()))
        warnings.append(f"{len(short)} of {len(results.runs)} runs have no value ({counts}).")
    if results.unverified:
        warnings.append(
            f"{', '.join(sorted(results.unverified))} gave costs without schedules, which nothing has checked."
        )
    found = [Finding("error", each) for each in [*_false_proofs(results), *_under_bounds(results)][:20]]
    if beaten:
        names = ", ".join(row[0].text for row in beaten.rows[:5]) + ", ..." * (len(beaten.rows) > 5)
        found.append(Finding("record", f"{beaten.title} on {names}; see the table `records`."))
    return found + [Finding("warning", each) for each in warnings + conflicts]
