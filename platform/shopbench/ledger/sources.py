"""Where results from elsewhere come from: a table, or another study. Both are offered in a ledger's own terms."""

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from shopbench.ledger.database import LEDGER_FILE, Ledger, reading
from shopbench.ledger.plan import Plan, PlannedInstance, TakenColumn, plan_of
from shopbench.ledger.results import REPORTED, UNKNOWN_SECONDS, StoredResult, seal_of
from shopbench.ledger.specs import StoredSpec
from shopbench.published.results import ListedInstance, Published, Reported, read_published
from shopbench.study.study import Import
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.search import Budget
from shopsolvers.model.errors import InputError
from shopsolvers.model.objective import Objective

UNNAMED_OBJECTIVE = "objective"


class Offer(NamedTuple):
    spec: StoredSpec
    runs: list[tuple[str | None, StoredResult]]  # each with its host


@dataclass
class Source:
    entry: Import
    name: str
    objective: str  # empty where it does not say
    instances: list[PlannedInstance]  # a table's have the problem REPORTED, and no content
    columns: list[TakenColumn]  # with the source's own numbers for specs
    offer: Callable[[int, list[int]], Offer]  # from a spec's number and its seeds
    document: Callable[[str], Any]  # None where it has no such document


def _named_instance(name: str, listed: ListedInstance, origin: str) -> PlannedInstance:
    lower, upper, _ = listed.bounds
    factors, content = listed.size | listed.factors, digest([REPORTED, name])
    return PlannedInstance(
        name, name, factors, [], lower, upper, 0, 1, REPORTED, "", content, [], [], origin, listed.size
    )


def _reported_results(reported: Reported) -> Iterator[StoredResult]:
    def record(seed: int, value: float | None, seconds: float | None, notes: dict[str, float]) -> StoredResult:
        objective, taken = None if value is None else float(value), UNKNOWN_SECONDS if seconds is None else seconds
        return StoredResult(
            seed, REPORTED, objective, None, 0, float(taken), 0.0, "{}", json.dumps(notes), "", "", b"", b"", b"", ""
        )

    if summary := reported.summary:
        notes = {f"{REPORTED}_{name}": value for name, value in summary.items() if name != "seconds"}
        yield record(0, None, summary.get("seconds"), notes)
    yield from (record(seed, *run, {}) for seed, run in sorted(reported.runs.items()))


def _table_source(entry: Import, published: Published) -> Source:
    origin, columns, offers = f"the table {entry.path.name}", [], list[Offer]()
    objective = Objective.parse(UNNAMED_OBJECTIVE)
    for label, results in published.results.items():
        spec = StoredSpec(
            "", "", {}, "", "", label, label, "", True, None, "own", False, {}, {}, objective, Budget(), {}
        )
        runs = {}
        for instance, reported in results.items():
            records = [each._replace(seal=seal_of("", each)) for each in _reported_results(reported)]
            runs[instance] = len(offers), [each.seed for each in records]
            offers.append(Offer(spec, [(None, each) for each in records]))
        columns.append(TakenColumn(label, 0, origin, "; ".join(filter(None, published.sources[label])), True, runs))
    instances = [_named_instance(name, listed, origin) for name, listed in published.instances.items()]
    name = entry.path.name.partition(".")[0]
    return Source(
        entry, name, published.objective, instances, columns, lambda number, _: offers[number], lambda _: None
    )


def _study_source(entry: Import, ledger: Ledger, plan: Plan) -> Source:
    done, total = plan.progress(ledger.made())
    if done < total:
        raise InputError(f"it has made {done:,} of its {total:,} runs; run it again to finish", file=ledger.folder)
    name, hosts = ledger.get("name"), {key: json.dumps(each, sort_keys=True) for key, each in ledger.hosts().items()}
    columns, designs = {each.label: each for each in plan.taken}, plan.designs
    for instance, label, spec, seeds in plan.slots():
        column = columns.setdefault(label, TakenColumn(label, 0, f"the study {name}", "", False, {}, designs[label]))
        column.runs[instance] = spec, seeds

    def offer(number: int, seeds: list[int]) -> Offer:
        wanted = set(seeds)
        runs = [(hosts.get(run.host or 0), run.record) for run in ledger.runs_of(number) if run.record.seed in wanted]
        return Offer(ledger.spec(number), runs)

    def document(key: str) -> Any:
        return ledger.document(key) if ledger.has_document(key) else None

    objective = "" if plan.objective == UNNAMED_OBJECTIVE else plan.objective
    return Source(entry, name, objective, plan.instances, [columns[label] for label in plan.labels], offer, document)


def is_study(entry: Import) -> bool:
    return entry.path.is_dir() or entry.path.name == LEDGER_FILE


@contextlib.contextmanager
def opened(entry: Import, objective: str) -> Iterator[Source]:
    """`objective` picks among a table's columns."""
    if is_study(entry):
        with reading(entry.path) as ledger:
            yield _study_source(entry, ledger, plan_of(ledger))
    else:
        yield _table_source(entry, read_published(entry.path, objective, entry.name or entry.label))
