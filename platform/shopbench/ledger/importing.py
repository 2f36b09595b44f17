"""Results from elsewhere are matched with a study's instances, and copied into its ledger."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import PlannedInstance, TakenColumn
from shopbench.ledger.results import REPORTED, seal_of
from shopbench.ledger.sources import Source
from shopbench.ledger.specs import TAKEN_TAG
from shopbench.published.names import Named, match_rows, parts_of
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError, InputWarning, located, some_of, unknown
from shopsolvers.model.objective import Objective

Places = dict[str, tuple[str, ...]]  # by instance: its folders or its suite, and then its short name


class Incoming(NamedTuple):
    source: Source
    column: TakenColumn  # under its label here, and with the source's numbers for specs by our names for instances


def require_objective(source: Source, objective: str, whose: str) -> None:
    if source.objective and str(Objective.parse(source.objective)) != objective:
        cause = f"its results are of {source.objective}, and {whose} of {objective}; they do not compare"
        raise InputError(cause, file=source.entry.path)


def _require_alike(ours: PlannedInstance, theirs: PlannedInstance) -> None:
    for key in ("jobs", "machines"):
        here, there = (each.size.get(key, each.factors.get(key)) for each in (ours, theirs))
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
        twin = by_name.get(instance.name)
        if twin := twin if twin and twin.fingerprint == instance.fingerprint else by_content.get(instance.fingerprint):
            matched[instance.name] = twin
    with located(file=source.entry.path):
        named = [Named(each.name, places.get(each.name) or parts_of(each.name), each.fingerprint) for each in instances]
        rows = match_rows(by_name, named)
        for instance in (instance for instance in instances if instance.name in rows):
            _require_alike(instance, namesake := by_name[rows[instance.name]])
            matched.setdefault(instance.name, namesake)
    return matched


def _picked(source: Source) -> list[TakenColumn]:
    entry, labels = source.entry, [each.label for each in source.columns]
    if entry.name and entry.name not in labels:
        raise InputError(unknown("algorithm", entry.name, labels), file=entry.path)
    if entry.label and not entry.name and len(labels) > 1:
        raise InputError(f"it has {some_of(labels)}; pick the one to label with 'name'", file=entry.path)
    return [each for each in source.columns if entry.name in (None, each.label)]


def _warn_of_gaps(source: Source, matched: dict[str, PlannedInstance], instances: Sequence[PlannedInstance]) -> None:
    unlisted = [each.name for each in instances if each.name not in matched]
    unused = sorted({each.name for each in source.instances} - {each.name for each in matched.values()})
    causes = [f"it lacks {len(unlisted)} of the {len(instances)} instances, such as {unlisted[0]}"] if unlisted else []
    if unused:
        causes.append(
            f"{len(unused)} of its {len(source.instances)} instances are not in the study, such as {unused[0]}"
        )
    if causes:
        warnings.warn(InputWarning(f"{source.entry.path}: {'; '.join(causes)}"), stacklevel=2)


def incoming(
    sources: Sequence[Source], instances: Sequence[PlannedInstance], places: Places, own_labels: Iterable[str] = ()
) -> list[Incoming]:
    """Where two would share a label, the source's name goes behind it."""
    picked = [(source, _picked(source)) for source in sources]
    labels, found = set(own_labels), []
    counts = Counter([*labels, *(source.entry.label or each.label for source, own in picked for each in own)])
    for source, columns in picked:
        entry, matched = source.entry, matched_instances(source, instances, places)
        if not matched:
            cause = f"it has none of the {len(instances)} instances, such as {instances[0].name}; it has {source.instances[0].name!r}"
            raise InputError(cause, file=entry.path)
        _warn_of_gaps(source, matched, instances)
        for column in columns:
            label = entry.label or column.label
            for suffix in (source.name, str(entry.path)) if counts[label] > 1 and not entry.label else ():
                if (label := f"{column.label} [{suffix}]") not in labels:
                    break
            if label in labels:
                raise InputError(f"{label} comes twice; take it once, or give each its own 'label'", file=entry.path)
            labels.add(label)
            runs = {name: column.runs[each.name] for name, each in matched.items() if each.name in column.runs}
            named = replace(column, label=label, position=entry.position, source=entry.source or column.source)
            found.append(Incoming(source, replace(named, runs=runs)))
    return found


def _copy_spec(ledger: Ledger, each: Incoming, instance: PlannedInstance, objective: Objective) -> int:
    """Its key covers its runs, so a changed table gives a new spec, and earlier plans keep theirs."""
    source, column = each
    spec, runs = source.offer(*column.runs[instance.name])
    if any(seal_of(spec.key, record) != record.seal for _, record in runs):
        cause = (
            f"a run of {spec.label} on {spec.instance} was changed after it was written; `shopbench replay` names it"
        )
        raise InputError(cause, file=source.entry.path)
    key = digest(
        [TAKEN_TAG, column.label, column.origin, instance.name, instance.fingerprint, *(run.seal for _, run in runs)]
    )
    if (number := ledger.spec_number(key)) is None:
        for name in (name for name in (spec.document, spec.code) if name and not ledger.has_document(name)):
            if (document := source.document(name)) is not None:
                ledger.add_document(name, document)
        here = {
            "instance": instance.name,
            "factors": instance.factors,
            "fingerprint": instance.fingerprint,
            "label": column.label,
        }
        number = ledger.add_spec(replace(spec, key=key, objective=objective, tags={TAKEN_TAG: column.origin}, **here))  # type: ignore[arg-type]
    stored = ledger.outcomes(number)
    for host, group in groupby((run for run in runs if run[1].seed not in stored), key=lambda run: run[0]):
        ledger.add_runs(host, [(number, record._replace(seal=seal_of(key, record))) for _, record in group])
    return number


def take(
    ledger: Ledger, columns: Sequence[Incoming], instances: Sequence[PlannedInstance], objective: str
) -> list[TakenColumn]:
    taken, parsed = [], Objective.parse(objective)
    for each in columns:
        theirs = each.column.runs
        runs = {c.name: (_copy_spec(ledger, each, c, parsed), theirs[c.name][1]) for c in instances if c.name in theirs}
        taken.append(replace(each.column, runs=runs))
    return taken
