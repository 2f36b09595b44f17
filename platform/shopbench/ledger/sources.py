"""Where results from elsewhere come from: a table, or another study. Both are offered in a ledger's own terms."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from shopbench.ledger.database import Ledger, reading
from shopbench.ledger.plan import ImportedColumn, Plan, PlannedInstance, plan_of
from shopbench.ledger.results import REPORTED, UNKNOWN_SECONDS, StoredResult, seal_of
from shopbench.ledger.specs import StoredSpec
from shopbench.ledger.sqlite_file import LEDGER_FILE
from shopbench.published.results import ListedInstance, Published, Reported, read_published
from shopbench.study.study import Import
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError
from shopsolvers.model.objective import Objective

UNNAMED_OBJECTIVE = "objective"


class Offer(NamedTuple):
    """The runs of one column on one instance, ready to be copied."""

    spec: StoredSpec
    runs: list[tuple[str | None, StoredResult]]  # each with its host


@dataclass
class Source:
    """An open table or study that results are imported from."""

    entry: Import
    name: str
    objective: str  # empty where it does not say
    instances: list[PlannedInstance]  # a table's have the problem REPORTED, and no content
    columns: list[ImportedColumn]  # with the source's own numbers for specs
    offer: Callable[[int, list[int]], Offer]  # from a spec's number and its seeds
    document: Callable[[str], Any]  # None where it has no such document


def _listed_instance(name: str, listed: ListedInstance, origin: str) -> PlannedInstance:
    return PlannedInstance(
        name=name,
        base=name,
        factors=listed.size | listed.factors,
        swept=[],
        lower=listed.bounds.lower,
        upper=listed.bounds.upper,
        bound=0,
        scale=1,
        problem=REPORTED,
        document="",
        fingerprint=digest([REPORTED, name]),
        specs=[],
        is_deterministic=[],
        origin=origin,
        size=listed.size,
    )


def _reported_result(seed: int, value: float | None, seconds: float | None, notes: dict[str, float]) -> StoredResult:
    if seconds is None:
        seconds = UNKNOWN_SECONDS
    result = StoredResult(
        seed=seed,
        status=REPORTED,
        objective=None if value is None else float(value),
        bound=None,
        evaluations=0,
        seconds=float(seconds),
        started=0.0,
        metrics="{}",
        notes=json.dumps(notes),
        error="",
        front="",
        trace=b"",
        schedules=b"",
        slices=b"",
        seal="",
    )
    return result._replace(seal=seal_of("", result))


def _reported_results(reported: Reported) -> Iterator[StoredResult]:
    if reported.summary:
        notes = {f"{REPORTED}_{name}": value for name, value in reported.summary.items() if name != "seconds"}
        yield _reported_result(0, None, reported.summary.get("seconds"), notes)
    for seed, run in sorted(reported.runs.items()):
        yield _reported_result(seed, run.value, run.seconds, {})


def _reported_spec(label: str) -> StoredSpec:
    """The instance and the objective are filled in as the runs are copied."""
    return StoredSpec(
        key="",
        instance="",
        factors={},
        document="",
        fingerprint="",
        label=label,
        algorithm=label,
        code="",
        is_user_code=True,
        revision=None,
        evaluation="own",
        deterministic=False,
        parameters={},
        chosen={},
        objective=Objective.parse(UNNAMED_OBJECTIVE),
        budget=Budget(),
        tags={},
    )


def _table_source(entry: Import, published: Published) -> Source:
    origin = f"the table {entry.path.name}"
    columns = []
    offers: list[Offer] = []
    for label, by_instance in published.results.items():
        spec = _reported_spec(label)
        runs = {}
        for instance, reported in by_instance.items():
            results = list(_reported_results(reported))
            runs[instance] = (len(offers), [result.seed for result in results])
            offers.append(Offer(spec, [(None, result) for result in results]))
        cited = "; ".join(filter(None, published.sources[label]))
        decimals = {instance: reported.decimals for instance, reported in by_instance.items() if reported.decimals}
        column = ImportedColumn(label, 0, origin, cited, is_reported=True, runs=runs, decimals=decimals)
        columns.append(replace(column, is_negated=published.is_negated))

    return Source(
        entry=entry,
        name=entry.path.name.partition(".")[0],
        objective=published.objective,
        instances=[_listed_instance(name, listed, origin) for name, listed in published.instances.items()],
        columns=columns,
        offer=lambda number, _: offers[number],
        document=lambda _: None,
    )


def _study_source(entry: Import, ledger: Ledger, plan: Plan) -> Source:
    done, total = plan.progress(ledger.finished_runs())
    if done < total:
        raise InputError(f"it has done {done:,} of its {total:,} runs; run it again to finish", file=ledger.folder)

    name = ledger.get("name")
    hosts = {number: json.dumps(host, sort_keys=True) for number, host in ledger.hosts().items()}
    columns = {column.label: column for column in plan.imported}
    for own in plan.columns:
        columns[own.label] = ImportedColumn(own.label, 0, f"the study {name}", "", False, {}, own.parameter_source)
    for slot in plan.slots():
        columns[slot.label].runs[slot.instance] = (slot.spec, slot.seeds)

    def offer(number: int, seeds: list[int]) -> Offer:
        wanted = set(seeds)
        runs = [run for run in ledger.runs_of(number) if run.result.seed in wanted]
        return Offer(ledger.spec(number), [(hosts.get(run.host or 0), run.result) for run in runs])

    def document(key: str) -> Any:
        if not ledger.has_document(key):
            return None
        return ledger.document(key)

    if plan.objective == UNNAMED_OBJECTIVE:
        objective = ""
    else:
        objective = plan.objective
    ordered = [columns[label] for label in plan.labels]
    return Source(entry, name, objective, plan.instances, ordered, offer, document)


def is_study(entry: Import) -> bool:
    return entry.path.is_dir() or entry.path.name == LEDGER_FILE


@contextlib.contextmanager
def opened(entry: Import, objective: str) -> Iterator[Source]:
    """`objective` picks among a table's columns."""
    if is_study(entry):
        with reading(entry.path) as ledger:
            yield _study_source(entry, ledger, plan_of(ledger))
    else:
        yield _table_source(entry, read_published(entry.path, objective, entry.name or entry.label, dict(entry.read)))
