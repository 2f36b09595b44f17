"""What a study's `report` chooses, checked against the study."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from shopbench.ledger.database import Ledger
from shopbench.ledger.origins import origins_of
from shopbench.ledger.plan import Plan, PlannedInstance
from shopbench.ledger.planning import planned_instance
from shopbench.ledger.results import CPU_SECONDS
from shopbench.plugins.stored_forms import instance_of
from shopbench.study.schema import Versioned
from shopbench.study.study import Study
from shopbench.study.study_schema import EVERY_TABLE, GanttSchema, ReportSchema, StudyFile
from shopsolvers.io.documents import Name
from shopsolvers.io.yaml_files import Location, read_yaml
from shopsolvers.model.errors import InputError, InputWarning, quoted, unknown

SIZE = "size"
COSTS = ("seconds", CPU_SECONDS, "evaluations")  # of a run; they can stand for a metric


class _ChoicesFile(Versioned):
    """A study file, of which only these keys are looked at."""

    name: Name | None = None
    report: ReportSchema = Field(default_factory=ReportSchema)

    @model_validator(mode="before")
    @classmethod
    def _without_others(cls, data: Any) -> Any:
        """A key that no study has is kept, so that it is refused."""
        if not isinstance(data, dict):
            return data
        others = StudyFile.model_fields.keys() - cls.model_fields.keys()
        return {key: value for key, value in data.items() if key not in others}


def levels_of(instance: PlannedInstance) -> dict[str, Any]:
    """What instances can be grouped by: their factors, their counts of jobs and machines, and their size as n×m."""
    levels = instance.size | instance.factors
    if levels.get("jobs") and levels.get("machines"):
        return {SIZE: f"{levels['jobs']}×{levels['machines']}"} | levels
    return levels


def level_key(level: Any) -> Any:
    """So that `20x5` in a study file is the size 20×5."""
    if isinstance(level, str):
        return level.replace("x", "×").replace(" ", "")
    return level


def _require_known_levels(group_by: dict[str, list[Any]], instances: Sequence[PlannedInstance], at: Location) -> None:
    all_levels = [levels_of(instance) for instance in instances]
    for factor, listed in group_by.items():
        known = {level_key(levels[factor]): levels[factor] for levels in all_levels if factor in levels}
        if not known:
            factors = dict.fromkeys(name for levels in all_levels for name in levels)
            raise at.error(unknown("factor", factor, factors))
        for level in listed:
            if level_key(level) not in known:
                raise at.error(unknown(f"level of {factor}", level, map(str, known.values())))


def require_known(
    choices: ReportSchema,
    labels: Sequence[str],
    instances: Sequence[PlannedInstance],
    metrics_of: Callable[[PlannedInstance], Sequence[str]],
    at: Location,
) -> None:
    for label in choices.algorithms or ():
        if label not in labels:
            raise at["algorithms"].error(unknown("algorithm label", label, labels))
    shown = choices.algorithms or labels
    for label in choices.baseline:
        if label not in shown:
            raise at["baseline"].error(unknown("algorithm label", label, shown))
    names = [instance.name for instance in instances]
    gantt = choices.gantt or GanttSchema()
    for key, chosen in (("convergence", choices.convergence), ("boxes", choices.boxes), ("gantt", gantt.instances)):
        for name in chosen or ():
            if name not in names:
                raise at[key].error(unknown("instance", name, names))
    for label in gantt.algorithms or ():
        if label not in shown:
            raise at["gantt"].error(unknown("algorithm label", label, shown))
    for file in choices.functions or ():
        if not file.endswith(".py") or not (at.folder / file).is_file():
            raise at["functions"].error(f"there is no Python file {quoted(file)} in {at.folder.resolve()}")

    if choices.metrics:
        one_of_each_problem = {instance.problem: instance for instance in instances}.values()
        known = [*(metric for instance in one_of_each_problem for metric in metrics_of(instance)), *COSTS]
        for metric in choices.metrics:
            if metric not in known:
                raise at["metrics"].error(unknown("metric", metric, dict.fromkeys(known)))
    if choices.group_by:
        _require_known_levels(choices.group_by, instances, at["group_by"])


def require_known_in_study(study: Study, imported_labels: Sequence[str], at: Location) -> None:
    """The same, before anything is run."""
    labels = [entry.label for entry in study.algorithm_entries]
    instances = [planned_instance(instance) for instance in study.instances]
    by_name = {instance.name: instance for instance in study.instances}

    def metrics_of(instance: PlannedInstance) -> Sequence[str]:
        return by_name[instance.name].load().objectives

    require_known(study.resolved.report, [*labels, *imported_labels], instances, metrics_of, at)


def warn_of_unknown_names(choices: ReportSchema, tables: list[str], figures: list[str]) -> None:
    """Which tables and figures there are is known only from the results."""
    for key, known in (("decimals", [*tables, EVERY_TABLE]), ("captions", tables + figures)):
        for name in getattr(choices, key) or ():
            if name not in known:
                warnings.warn(InputWarning(f"report.{key}: {unknown('name', name, known)}"), stacklevel=2)


def stored_choices(plan: Plan) -> ReportSchema:
    return plan.resolved.report.model_copy(update={"baseline": plan.baselines})


def study_name(file: Path) -> str:
    return read_yaml(file, _ChoicesFile)[0].name or file.name.partition(".")[0]


def _choices_in(file: Path, ledger: Ledger, plan: Plan) -> ReportSchema:
    def metrics_of(instance: PlannedInstance) -> Sequence[str]:
        if not ledger.has_document(instance.document):
            return ()
        return instance_of(ledger.document(instance.document)).objectives

    content, location = read_yaml(file, _ChoicesFile)
    require_known(content.report, plan.labels, plan.instances, metrics_of, location["report"])
    return content.report


def _without_functions(stored: ReportSchema) -> ReportSchema:
    """A ledger alone never has code run for its report. It may be a stranger's."""
    if stored.functions:
        advice = "so its `functions` are left out; --study names the file"
        warnings.warn(InputWarning(f"the report is built without the study file, {advice}"), stacklevel=2)
    return stored.model_copy(update={"functions": None})


def function_files(ledger: Ledger, choices: ReportSchema) -> list[Path]:
    if not choices.functions:
        return []
    return [Path(origins_of(ledger).folder, file) for file in choices.functions]


def _choices_in_own_file(ledger: Ledger, plan: Plan) -> ReportSchema:
    """Those in the file that the study was run from, if that is still there. Otherwise those that are stored."""
    stored = stored_choices(plan)
    file = Path(origins_of(ledger).study_file)
    try:
        if not file.is_absolute() or not file.is_file() or study_name(file) != ledger.get("name"):
            return _without_functions(stored)
        choices = _choices_in(file, ledger, plan)
    except InputError as error:
        warnings.warn(InputWarning(f"{error}. The report keeps the choices that were run"), stacklevel=2)
        return _without_functions(stored)
    if choices.model_dump() != stored.model_dump():
        warnings.warn(InputWarning(f"{file}: its `report` has changed, and is applied"), stacklevel=2)
    return choices


def current_choices(ledger: Ledger, plan: Plan, file: Path | None, baselines: Sequence[str]) -> ReportSchema:
    """`file` and `baselines` are the options of `shopbench report`."""
    if file:
        choices = _choices_in(file, ledger, plan)
        if choices.functions:
            paths = [os.path.abspath(file.parent / name) for name in choices.functions]
            choices = choices.model_copy(update={"functions": paths})
    else:
        choices = _choices_in_own_file(ledger, plan)
    if not baselines:
        return choices
    shown = choices.algorithms or plan.labels
    for label in baselines:
        if label not in shown:
            raise InputError(unknown("baseline", label, shown))
    return choices.model_copy(update={"baseline": list(baselines)})
