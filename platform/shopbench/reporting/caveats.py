"""The warnings about a comparison. Asked of a table's or a figure's own algorithms, they are the ones that bear on it.

Each kind comes once, however many algorithms it is about.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.overruns import past_evaluations, past_seconds
from shopbench.ledger.doubts import Doubts
from shopbench.ledger.provenance import NUMERICAL_LIBRARIES
from shopbench.ledger.releases.v0_1 import FalseProofs
from shopbench.ledger.results import CPU_SECONDS
from shopbench.ledger.sources import UNNAMED_OBJECTIVE
from shopbench.ledger.starvation import is_starved
from shopbench.reporting.methods import seed_count, untuned, variants_of_gats
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.solve import CLAIMED_BOUND, CLAIMED_STATUS
from shopsolvers.model.errors import counted, some_of

_MOST_NAMED = 6
_FAR_ABOVE = 2  # times the processor time
_LEAST_WAIT = 0.1  # seconds in the mean; starting a program can take nearly as long


class Caveat(NamedTuple):
    """One warning. The terminal and the page give both texts, and a note or a caption only the first."""

    text: str
    more: str = ""  # advice, or the names of files
    is_about_times: bool = False  # and leaves the values alone


def _who(comparison: Comparison, labels: Iterable[str]) -> str:
    """A whole grid goes by its one name."""
    named = list(dict.fromkeys(labels))
    grid_of = {label: source.grid for label, source in comparison.study.plan.parameter_sources.items()}
    unnamed_grids = {grid_of[label] for label in comparison.labels if label not in named}
    words = []
    for label in named:
        is_whole_grid = grid_of[label] and grid_of[label] not in unnamed_grids
        words.append(f"the grid {grid_of[label]}" if is_whole_grid else label)
    return some_of(list(dict.fromkeys(words)), _MOST_NAMED)


def _sentence(text: str) -> str:
    return "The" + text[3:] if text.startswith("the grid ") else text


def _reported(comparison: Comparison) -> Iterator[Caveat]:
    reported = [comparison.study.reported[label] for label in comparison.labels if label in comparison.study.reported]
    if not reported:
        return
    by_source: dict[str, list[str]] = {}
    for column in reported:
        by_source.setdefault(column.source, []).append(column.label)
    parts = []
    for source, labels in by_source.items():
        parts.append(_who(comparison, labels) + (f", from {source}" if source else ""))
    origins = " and ".join(dict.fromkeys(column.origin for column in reported))
    yield Caveat(f"Reported, not checked: {'; '.join(parts)}.", f"They were read from {origins}.")

    negated = [column.label for column in reported if column.is_negated]
    if negated:
        yield Caveat(
            f"Larger values are better in the source of {_who(comparison, negated)}, so their signs are turned."
        )
    elif comparison.study.plan.objective == UNNAMED_OBJECTIVE:
        yield Caveat("Smaller values are taken to be better.", "If larger ones are, give --read better=larger.")

    has_times = comparison.table("seconds")[[column.label for column in reported]].notna().any(axis=None)
    if has_times:
        yield Caveat("Reported times are from other machines.", is_about_times=True)


def _impossible(comparison: Comparison) -> Iterator[Caveat]:
    bests = comparison.by("best")
    means = comparison.by("mean")
    is_under = bests.is_impossible | means.is_impossible
    labels = list(is_under.columns[is_under.any().to_numpy()])
    if not labels:
        return
    name = str(is_under[labels[0]].idxmax())
    value = np.fmin(bests.means[labels[0]][name], means.means[labels[0]][name])
    verb = "are" if len(labels) > 1 else "is"
    yield Caveat(
        f"{_who(comparison, labels)} {verb} reported under a lower bound on "
        f"{counted(int(is_under.any(axis=1).sum()), 'instance')}: {value:.12g} on {name}, "
        f"whose bound is {comparison.references.floor[name]:.12g}.",
        "The value or the instance is another.",
    )


def _unequal_counts(comparison: Comparison) -> Iterator[Caveat]:
    if not comparison.has_unequal_counts:
        return
    by_count: dict[str, list[str]] = {}
    for label, counts in comparison.run_counts.dropna(axis=1, how="all").items():
        by_count.setdefault(seed_count(counts), []).append(str(label))
    parts = [f"{span} for {_who(comparison, labels)}" for span, labels in by_count.items()]
    yield Caveat(f"The counts of seeds differ: {'; '.join(parts)}.", "More runs give a better best value.")


def _searches(comparison: Comparison) -> list[str]:
    return [
        label
        for label in comparison.run_by_us
        if not all(spec.deterministic or spec.is_online for spec in comparison.study.specs_of(label))
    ]


def _unequal_budgets(comparison: Comparison) -> Iterator[Caveat]:
    study = comparison.study
    searches = _searches(comparison)
    by_instance: dict[str, dict[Budget, list[str]]] = {}
    for instance, label, spec, _ in study.slots[study.slots["algorithm"].isin(searches)].itertuples(index=False):
        by_instance.setdefault(instance, {}).setdefault(study.specs[spec].budget, []).append(label)
    unequal = next((by_budget for by_budget in by_instance.values() if len(by_budget) > 1), None)
    if unequal:
        parts = [f"{budget} for {_who(comparison, labels)}" for budget, labels in unequal.items()]
        yield Caveat(f"The budgets are unequal: {'; '.join(parts)}.")
    elif len(searches) > 1 and not study.budgets(searches[0])[0].given:
        yield Caveat("There is no common budget: each algorithm ran to its own stop.", "Compare their times too.")

    by_kind: dict[str, list[str]] = {}
    for label in searches:
        spec = study.specs_of(label)[0]
        if spec.budget.evaluations:
            by_kind.setdefault(spec.evaluation, []).append(label)
    if len(by_kind) > 1:
        kinds = "; ".join(f"{kind} for {_who(comparison, labels)}" for kind, labels in by_kind.items())
        text = f"The evaluations are of different kinds ({kinds}), so equal counts are unequal work."
        yield Caveat(text, "Use seconds.")


def _unlike_hosts(comparison: Comparison) -> Iterator[Caveat]:
    hosts = comparison.study.ledger.hosts()
    used = comparison.runs.dropna(subset="host").drop_duplicates(["algorithm", "host"])
    processors = sorted({hosts[int(number)]["processor"] for number in used["host"]})
    if len(processors) > 1:
        is_timed = any(budget.seconds for label in comparison.run_by_us for budget in comparison.study.budgets(label))
        text = "The times come from different processors, so they do not compare."
        yield Caveat(text, f"Those are {'; '.join(processors)}.", is_about_times=not is_timed)

    for key, library in NUMERICAL_LIBRARIES.items():
        versions = used["host"].map({number: host[key] for number, host in hosts.items()})
        is_mixed = versions.groupby(used["algorithm"]).transform("nunique") > 1
        if is_mixed.any():
            who = _who(comparison, used.loc[is_mixed, "algorithm"])
            mixed = " and ".join(sorted(versions[is_mixed].unique()))
            yield Caveat(f"The runs of {who} mix {library} {mixed}, whose results and speed may differ.")


def _its(runs: pd.DataFrame, who: str) -> str:
    return "their" if runs["algorithm"].nunique() > 1 and ", " in who else "its"


def _overruns(comparison: Comparison) -> Iterator[Caveat]:
    late = past_seconds(comparison)
    if len(late):
        who = _who(comparison, late["algorithm"])
        most = (late["used"] - late["allowed"]).max()
        text = f"{who} ran past {_its(late, who)} time budget in {counted(len(late), 'run')}, by up to {most:.2f} s."
        yield Caveat(_sentence(text))

    over = past_evaluations(comparison)
    if len(over):
        who = _who(comparison, over["algorithm"])
        worst = over.iloc[(over["used"] / over["allowed"]).argmax()]
        text = (
            f"{who} went past {_its(over, who)} budget in {counted(len(over), 'run')}, with up to "
            f"{worst['used']:,.0f} evaluations for a budget of {worst['allowed']:,.0f}."
        )
        if over["algorithm"].nunique() < len(comparison.labels):
            text = f"The work is unequal: {text}"
        yield Caveat(_sentence(text), "See `Stopping at the budget` in the manual.")


def _waiting(comparison: Comparison) -> Iterator[Caveat]:
    """A timed run that waits does less work. Any other run only seems slower than it is."""
    study = comparison.study
    runs = comparison.runs
    if CPU_SECONDS not in study.extras:
        return
    used = comparison.extra(CPU_SECONDS)
    cores = runs["spec"].map({key: spec.budget.cores for key, spec in study.specs.items() if spec.budget.seconds})
    threads = comparison.extra("workers").fillna(1) if "workers" in study.extras else 1
    workers = np.minimum(cores.astype(float), threads)
    starved = runs[is_starved(runs["seconds"], used, workers)]
    if len(starved):
        least = (used / (runs["seconds"] * workers))[starved.index].min()
        yield Caveat(
            f"{counted(len(starved), 'timed run')} of {_who(comparison, starved['algorithm'])} got as little as "
            f"{100 * least:.0f} % of their cores' time: the machine was busy, or they waited.",
            "--retry-starved reruns them.",
        )

    untimed = runs.assign(cpu=used)[cores.isna() & used.notna()]
    means = untimed.groupby("algorithm", sort=False)[["seconds", "cpu"]].mean()
    waited = means[(means["seconds"] > _FAR_ABOVE * means["cpu"]) & (means["seconds"] - means["cpu"] > _LEAST_WAIT)]
    if len(waited):
        worst = waited.iloc[(waited["seconds"] - waited["cpu"]).argmax()]
        yield Caveat(
            f"The wall time of {_who(comparison, waited.index)} is far above the processor time: "
            f"{worst['seconds']:.2f} s against {worst['cpu']:.2f} s.",
            "The machine was busy, or the runs waited. Quote the CPU seconds, or run again on a quiet machine.",
            is_about_times=True,
        )


def _doubtful_runs(comparison: Comparison) -> Iterator[Caveat]:
    study = comparison.study
    runs = comparison.runs
    warm_starts = comparison.remarks.warm_starts
    if warm_starts:
        warm, total = np.sum(list(warm_starts.values()), axis=0)
        who = _who(comparison, warm_starts)
        yield Caveat(f"In {warm} of {total} runs, {who} only returned its warm start, which a simple rule built.")

    unproven = runs[runs["unproven"].eq(True)]
    if len(unproven):
        yield Caveat("", FalseProofs.warning(len(unproven), _who(comparison, unproven["algorithm"])))

    known = runs["instance"].map(comparison.references.known).astype(float)
    is_above = (runs["bound"] > known) & ~np.isclose(runs["bound"], known, rtol=1e-12, atol=0)
    names = runs.loc[is_above, "instance"].unique()
    if len(names):
        yield Caveat(
            f"On {counted(len(names), 'instance')}, such as {names[0]}, a run's lower bound is above the best-known "
            "value.",
            "The instance, the objective or the table may not be the one that is meant.",
        )

    if "workers" in study.extras:
        cores = runs["spec"].map({number: spec.budget.cores for number, spec in study.specs.items()})
        on_one_core = runs.loc[comparison.extra("workers") < cores, "algorithm"]
        if len(on_one_core):
            text = f"{_who(comparison, on_one_core)} used only one of its cores, to keep to a budget in evaluations."
            yield Caveat(_sentence(text), "Give seconds to use all.")

    if "discarded_curve" in study.extras:
        discarded = runs[comparison.extra("discarded_curve").notna()]
        if len(discarded):
            text = (
                f"In {counted(len(discarded), 'run')}, {_who(comparison, discarded['algorithm'])} recorded a cost "
                "under that of the solution it returned, so those convergence curves were discarded."
            )
            yield Caveat("", f"{text} Its own cost is wrong, or it did not return its best solution.")

    variants = variants_of_gats(comparison)
    if variants:
        text = f"{_who(comparison, variants)} ran Shopbench's variant of gats, which groups jobs by family."
        yield Caveat(_sentence(text), "That was the default of its first revision. --remake runs the paper's.")


def _untracked(comparison: Comparison) -> Iterator[Caveat]:
    notes = comparison.study.ledger.notes_named("untracked")
    files = {run: note["files"] for run, note in notes.items() if isinstance(note, dict) and "files" in note}
    runs = comparison.runs[comparison.runs["run"].isin(files)]
    if len(runs):
        names = some_of(sorted({Path(name).name for number in runs["run"] for name in files[number]}))
        text = f"{_who(comparison, runs['algorithm'])} read {names}, which its runs are not stored with."
        yield Caveat("", f"{_sentence(text)} See `needs` in the manual.")


def _doubts(comparison: Comparison) -> Iterator[Caveat]:
    doubts = Doubts(comparison.study.ledger)
    mismatched: dict[str, list[str]] = {}
    sharing = {}
    for label, specs in comparison.runs.groupby("algorithm", sort=False)["spec"].unique().items():
        mismatch = doubts.mismatch_among(specs)
        if mismatch:
            mismatched.setdefault(mismatch.finding, []).append(str(label))
        names = doubts.shared_files(specs)
        if names:
            sharing[str(label)] = names

    for finding, labels in mismatched.items():
        yield Caveat(f"The runs of {_who(comparison, labels)} do not reproduce, and may be stale.", finding)
    if sharing:
        files = some_of(sorted(set().union(*sharing.values())))
        text = f"The runs of {_who(comparison, sharing)} may depend on each other."
        yield Caveat(text, f"They read {files}, which runs also write. Give each run files of its own.")


def _claims(comparison: Comparison) -> Iterator[Caveat]:
    runs = comparison.runs
    noted = comparison.study.extras.reindex(index=runs["run"], columns=[CLAIMED_BOUND, CLAIMED_STATUS])
    claiming = runs.assign(claim=noted[CLAIMED_STATUS].to_numpy())[noted.notna().any(axis=1).to_numpy()]
    for label, own in claiming.groupby("algorithm", sort=False):
        parts = [f"a bound on {counted(own['instance'].nunique(), 'instance')}"]
        for status, words in (("optimal", "the optimum"), ("infeasible", "that there is no solution")):
            count = own.loc[own["claim"] == status, "instance"].nunique()
            if count:
                parts.append(f"{words} on {count}")
        advice = f"No table relies on them; `runs.csv` has them as {CLAIMED_BOUND} and {CLAIMED_STATUS}."
        yield Caveat("", f"{label} claims {', and '.join(parts)}. Nothing has checked its proofs. {advice}")


def _dead_in_training(comparison: Comparison) -> Iterator[Caveat]:
    tuning = comparison.study.plan.tuning
    if tuning and tuning.dead_instances:
        count = counted(len(tuning.dead_instances), "training instance")
        yield Caveat(
            f"No configuration had a value on {count}, which counted for none.", some_of(tuning.dead_instances)
        )


def _unequal_tuning(comparison: Comparison) -> Iterator[Caveat]:
    sources = comparison.study.plan.parameter_sources
    tuned = [label for label in comparison.run_by_us if sources[label].tuning]
    others = untuned(comparison) if tuned else []
    if others:
        had_none = _who(comparison, others)
        yield Caveat(f"Tuned against untuned: {_who(comparison, tuned)} had a tuning, and {had_none} had none.")
    for label in tuned:
        seen = sources[label].seen
        if seen:
            yield Caveat(f"{label} was tuned on {seen} of the instances that it is tested on, which flatters it.")


def _without_checks(comparison: Comparison) -> Iterator[Caveat]:
    runs = comparison.runs
    statuses = runs.loc[runs["objective"].isna(), "status"]
    if len(statuses):
        counts = ", ".join(f"{count} {status}" for status, count in sorted(statuses.value_counts().items()))
        yield Caveat(f"{len(statuses)} of {len(runs)} runs have no value ({counts}).")
    if comparison.remarks.unverified:
        who = _who(comparison, sorted(comparison.remarks.unverified))
        yield Caveat(_sentence(f"{who} gave costs without schedules, which nothing has checked."))


def _foresight(comparison: Comparison) -> Iterator[Caveat]:
    offline = [label for label in comparison.labels if label in comparison.remarks.offline]
    if offline:
        text = f"Jobs are unknown until their releases, but {_who(comparison, offline)} saw them all from the start."
        yield Caveat(text, "No online algorithm need be able to reach those values.")


def _weak_references(comparison: Comparison) -> Iterator[Caveat]:
    is_weak = comparison.references.is_weak
    if is_weak.any():
        origins = " and ".join(comparison.references.origins[is_weak].unique())
        text = f"The reference values of {counted(int(is_weak.sum()), 'instance')} are weak: beating them is no record."
        yield Caveat(text, f"They are from {origins}.")


_KINDS = (
    _foresight,
    _weak_references,
    _reported,
    _impossible,
    _unequal_counts,
    _unequal_budgets,
    _unlike_hosts,
    _overruns,
    _waiting,
    _doubtful_runs,
    _untracked,
    _doubts,
    _claims,
    _unequal_tuning,
    _dead_in_training,
    _without_checks,
)


def caveats_of(comparison: Comparison) -> list[Caveat]:
    return [caveat for kind in _KINDS for caveat in kind(comparison)]
