"""Results from elsewhere are matched with a study's instances, and copied into its ledger."""

import contextlib
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import ImportedColumn, PlannedInstance
from shopbench.ledger.planning import planned_instance
from shopbench.ledger.results import REPORTED, seal_of
from shopbench.ledger.sources import Source, opened
from shopbench.ledger.specs import IMPORTED_TAG, StoredSpec
from shopbench.published.names import Named, match_rows, parts_of
from shopbench.study.study import Study
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError, InputWarning, located, some_of, unknown
from shopsolvers.model.objective import Objective

Places = dict[str, tuple[str, ...]]  # by instance: its folders or its suite, and then its short name


class IncomingColumn(NamedTuple):
    """A column that has been matched with our instances, and is not yet copied."""

    source: Source
    column: ImportedColumn  # with its label and its instances' names here, and the source's specification numbers


def require_objective(source: Source, objective: str, whose: str) -> None:
    if source.objective and str(Objective.parse(source.objective)) != objective:
        cause = f"its results are of {source.objective}, and {whose} of {objective}; they do not compare"
        raise InputError(cause, file=source.entry.path)


def _require_alike(ours: PlannedInstance, theirs: PlannedInstance) -> None:
    for key in ("jobs", "machines"):
        here = ours.size.get(key, ours.factors.get(key))
        there = theirs.size.get(key, theirs.factors.get(key))
        if None not in (here, there) and here != there:
            raise InputError(f"its {theirs.name} has {there} {key}, and the other of that name has {here}; rename one")
    if REPORTED not in (ours.problem, theirs.problem) and ours.fingerprint != theirs.fingerprint:
        raise InputError(f"its {theirs.name} is another instance than the other of that name; rename one")


def matched_instances(
    source: Source, instances: Sequence[PlannedInstance], places: Places
) -> dict[str, PlannedInstance]:
    """The source's instance for each of ours: by content where both have one, and else by name, as bounds are."""
    by_name = {each.name: each for each in source.instances}
    by_content = {each.fingerprint: each for each in reversed(source.instances)}
    matched = {}
    for instance in instances:
        namesake = by_name.get(instance.name)
        if namesake and namesake.fingerprint == instance.fingerprint:
            matched[instance.name] = namesake
        elif instance.fingerprint in by_content:
            matched[instance.name] = by_content[instance.fingerprint]

    named = [Named(each.name, places.get(each.name) or parts_of(each.name), each.fingerprint) for each in instances]
    with located(file=source.entry.path):
        rows = match_rows(by_name, named)
        for instance in instances:
            if instance.name in rows:
                namesake = by_name[rows[instance.name]]
                _require_alike(instance, namesake)
                matched.setdefault(instance.name, namesake)
    return matched


def _picked_columns(source: Source) -> list[ImportedColumn]:
    entry = source.entry
    labels = [column.label for column in source.columns]
    if entry.name and entry.name not in labels:
        raise InputError(unknown("algorithm", entry.name, labels), file=entry.path)
    if entry.label and not entry.name and len(labels) > 1:
        raise InputError(f"it has {some_of(labels)}; pick the one to label with 'name'", file=entry.path)
    return [column for column in source.columns if entry.name in (None, column.label)]


def _require_overlap(source: Source, matched: dict[str, PlannedInstance], instances: Sequence[PlannedInstance]) -> None:
    """Refuse a source without any of the instances, and warn of one that has only some."""
    if not matched:
        cause = f"it has none of the {len(instances)} instances, such as {instances[0].name}"
        raise InputError(f"{cause}; it has {source.instances[0].name!r}", file=source.entry.path)

    unlisted = [each.name for each in instances if each.name not in matched]
    unused = sorted({each.name for each in source.instances} - {each.name for each in matched.values()})
    causes = []
    if unlisted:
        causes.append(f"it lacks {len(unlisted)} of the {len(instances)} instances, such as {unlisted[0]}")
    if unused:
        total = len(source.instances)
        causes.append(f"{len(unused)} of its {total} instances are not in the study, such as {unused[0]}")
    if causes:
        warnings.warn(InputWarning(f"{source.entry.path}: {'; '.join(causes)}"), stacklevel=2)


def _free_label(source: Source, column: ImportedColumn, counts: Counter[str], used: set[str]) -> str:
    """Where two columns would share a label, the source's name goes behind it, or else its whole path."""
    entry = source.entry
    if entry.label:
        candidates = [entry.label]
    elif counts[column.label] > 1:
        candidates = [f"{column.label} [{source.name}]", f"{column.label} [{entry.path}]"]
    else:
        candidates = [column.label]

    for label in candidates:
        if label not in used:
            return label
    raise InputError(f"{candidates[-1]} comes twice; take it once, or give each its own 'label'", file=entry.path)


def _by_our_names(by_their_names: dict[str, Any], matched: dict[str, PlannedInstance]) -> dict[str, Any]:
    return {name: by_their_names[theirs.name] for name, theirs in matched.items() if theirs.name in by_their_names}


def incoming_columns(
    sources: Sequence[Source], instances: Sequence[PlannedInstance], places: Places, own_labels: Iterable[str] = ()
) -> list[IncomingColumn]:
    picked = [(source, _picked_columns(source)) for source in sources]
    used = set(own_labels)
    counts = Counter(used)
    for source, columns in picked:
        counts.update(source.entry.label or column.label for column in columns)

    incoming = []
    for source, columns in picked:
        matched = matched_instances(source, instances, places)
        _require_overlap(source, matched, instances)
        for column in columns:
            label = _free_label(source, column, counts, used)
            used.add(label)
            renamed = replace(
                column,
                label=label,
                position=source.entry.position,
                source=source.entry.source or column.source,
                runs=_by_our_names(column.runs, matched),
                decimals=_by_our_names(column.decimals, matched),
            )
            incoming.append(IncomingColumn(source, renamed))
    return incoming


def _copy_documents(ledger: Ledger, source: Source, spec: StoredSpec) -> None:
    for key in (spec.document, spec.code):
        if key and not ledger.has_document(key):
            document = source.document(key)
            if document is not None:
                ledger.add_document(key, document)


def _copy_runs(ledger: Ledger, incoming: IncomingColumn, instance: PlannedInstance, objective: Objective) -> int:
    """Copy one column's runs on one instance, and return the number of their specification here."""
    source, column = incoming
    spec, runs = source.offer(*column.runs[instance.name])
    if any(seal_of(spec.key, result) != result.seal for _, result in runs):
        cause = f"a run of {spec.label} on {spec.instance} was changed after it was written"
        raise InputError(f"{cause}; `shopbench replay` names it", file=source.entry.path)

    # The key covers the runs. So a changed table gives a new specification, and earlier plans keep theirs.
    seals = [result.seal for _, result in runs]
    key = digest([IMPORTED_TAG, column.label, column.origin, instance.name, instance.fingerprint, *seals])
    number = ledger.spec_number(key)
    if number is None:
        _copy_documents(ledger, source, spec)
        here = replace(
            spec,
            key=key,
            instance=instance.name,
            factors=instance.factors,
            fingerprint=instance.fingerprint,
            label=column.label,
            objective=objective,
            tags={IMPORTED_TAG: column.origin},
        )
        number = ledger.add_spec(here)

    stored = ledger.outcomes(number)
    new = [(host, result) for host, result in runs if result.seed not in stored]
    for host, group in groupby(new, key=lambda run: run[0]):
        ledger.add_runs(host, [(number, result._replace(seal=seal_of(key, result))) for _, result in group])
    return number


def copy_columns(
    ledger: Ledger, columns: Sequence[IncomingColumn], instances: Sequence[PlannedInstance], objective: str
) -> list[ImportedColumn]:
    parsed = Objective.parse(objective)
    copied = []
    for incoming in columns:
        runs = {}
        for instance in instances:
            if instance.name in incoming.column.runs:
                _, seeds = incoming.column.runs[instance.name]
                runs[instance.name] = (_copy_runs(ledger, incoming, instance, parsed), seeds)
        copied.append(replace(incoming.column, runs=runs))
    return copied


class StudyImports(contextlib.ExitStack):
    """The results that a study takes from elsewhere. They are opened and checked before anything is run."""

    def __init__(self, study: Study) -> None:
        super().__init__()
        objective = str(study.objective)
        instances = list(map(planned_instance, study.instances))
        places = {instance.name: instance.place for instance in study.instances}
        own_labels = [entry.label for entry in study.algorithm_entries]

        with contextlib.ExitStack() as stack:
            sources = [stack.enter_context(opened(entry, objective)) for entry in study.imports]
            for source in sources:
                require_objective(source, objective, "the study's")
            self._columns = incoming_columns(sources, instances, places, own_labels)
            self.push(stack.pop_all())

    @property
    def labels(self) -> list[str]:
        return [incoming.column.label for incoming in self._columns]

    def copy_into(self, ledger: Ledger, study: Study) -> list[ImportedColumn]:
        """`study` may be a part of the one that they were opened for."""
        instances = list(map(planned_instance, study.instances))
        return copy_columns(ledger, self._columns, instances, str(study.objective))
