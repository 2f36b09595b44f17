"""From a study to its plan."""

import time
from collections.abc import Sequence
from dataclasses import replace

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Column, ImportedColumn, ParameterSource, Plan, PlannedInstance, add_plan
from shopbench.ledger.provenance import software
from shopbench.ledger.tuning_outcome import TuningOutcome
from shopbench.study.instances import StudyInstance
from shopbench.study.study import AlgorithmEntry, Study


def planned_instance(instance: StudyInstance) -> PlannedInstance:
    """Without any column yet."""
    return PlannedInstance(
        name=instance.name,
        base=instance.base,
        factors=instance.factors,
        swept=list(instance.swept),
        lower=instance.bounds.lower,
        upper=instance.bounds.upper,
        origin=instance.bounds.origin,
        bound=instance.bound,
        scale=instance.scale,
        problem=instance.problem,
        document=instance.document_key,
        fingerprint=instance.fingerprint,
        specs=[],
        is_deterministic=[],
        size=instance.size,
    )


def _parameter_source(study: Study, entry: AlgorithmEntry) -> ParameterSource:
    source = ParameterSource(grid=entry.grid, levels=dict(entry.levels))
    tuned = entry.solver.tuned
    if tuned is None:
        return source
    if tuned.tuning is None:
        return replace(source, tuning="in a tuning of their own")
    words = f"by {tuned.tuning.method} in {tuned.tuning.runs:,} runs"
    return replace(source, tuning=words, seen=len(study.seen_in_tuning(entry)))


def store_plan(
    ledger: Ledger,
    study: Study,
    specs: Sequence[int],
    tuning: TuningOutcome | None = None,
    imported: Sequence[ImportedColumn] = (),
) -> Plan:
    """`specs` are the numbers of the specifications, by instance and then by algorithm entry."""
    entries = study.algorithm_entries
    instances = []
    for row, instance in enumerate(study.instances):
        first = row * len(entries)
        own_specs = list(specs[first : first + len(entries)])
        is_deterministic = [entry.solver.for_problem(instance.problem).deterministic for entry in entries]
        instances.append(replace(planned_instance(instance), specs=own_specs, is_deterministic=is_deterministic))

    columns = []
    for entry in entries:
        if tuning:
            source = ParameterSource()
        else:
            source = _parameter_source(study, entry)
        columns.append(Column(entry.label, list(entry.seeds), source))

    plan = Plan(
        number=1,
        objective=str(study.objective),
        baselines=study.baselines,
        resolved=study.resolved,
        instances=instances,
        columns=columns,
        started=time.time(),
        software=software(),
        tuning=tuning,
        imported=imported,
    )
    return add_plan(ledger, study.name, plan)
