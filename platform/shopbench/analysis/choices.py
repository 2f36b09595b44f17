"""What a study's `report` chooses, checked against the study."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan, PlannedInstance
from shopbench.study.schema import EVERY_TABLE, ReportSchema, StudyFile, Versioned
from shopsolvers.io.documents import Name
from shopsolvers.io.yaml_files import Location, read_yaml
from shopsolvers.model.errors import InputError, InputWarning, unknown

SIZE = "size"


class _ChoicesFile(Versioned):
    """A study file, of which only these keys are looked at."""

    name: Name | None = None
    report: ReportSchema = Field(default_factory=ReportSchema)

    @model_validator(mode="before")
    @classmethod
    def _without_others(cls, data: Any) -> Any:
        return (
            {key: data[key] for key in data if key in cls.model_fields or key not in StudyFile.model_fields}
            if isinstance(data, dict)
            else data
        )


def levels_of(instance: PlannedInstance) -> dict[str, Any]:
    """What instances can be grouped by: their factors, their measures, and their size as n×m."""
    levels = instance.size | instance.factors
    has_size = levels.get("jobs") and levels.get("machines")
    return ({SIZE: f"{levels['jobs']}×{levels['machines']}"} if has_size else {}) | levels


def level_key(level: Any) -> Any:
    """So that `20x5` in a study file is the size 20×5."""
    return level.replace("x", "×").replace(" ", "") if isinstance(level, str) else level


def require_known(
    choices: ReportSchema, labels: Sequence[str], instances: Sequence[PlannedInstance], at: Location
) -> None:
    for key, known in (("algorithms", labels), ("baseline", choices.algorithms or labels)):
        for label in getattr(choices, key) or ():
            if label not in known:
                raise at[key].error(unknown("algorithm label", label, known))
    for name in choices.convergence or ():
        if name not in (names := [instance.name for instance in instances]):
            raise at["convergence"].error(unknown("instance", name, names))
    every = list(map(levels_of, instances)) if choices.group_by else []
    for factor, order in (choices.group_by or {}).items():
        if not (levels := {level_key(each[factor]): each[factor] for each in every if factor in each}):
            raise at["group_by"].error(unknown("factor", factor, dict.fromkeys(key for each in every for key in each)))
        for level in (level for level in order if level_key(level) not in levels):
            raise at["group_by"].error(unknown(f"level of {factor}", level, map(str, levels.values())))


def warn_of_unknown_names(choices: ReportSchema, tables: list[str], figures: list[str]) -> None:
    """Which tables and figures there are is known only from the results."""
    for key, known in (("decimals", [*tables, EVERY_TABLE]), ("captions", tables + figures)):
        for name in (name for name in getattr(choices, key) or () if name not in known):
            warnings.warn(InputWarning(f"report.{key}: {unknown('name', name, known)}"), stacklevel=2)


def stored_choices(plan: Plan) -> ReportSchema:
    return ReportSchema.model_validate(plan.resolved.get("report", {}) | {"baseline": plan.baselines})


def study_name(file: Path) -> str:
    return read_yaml(file, _ChoicesFile)[0].name or file.name.partition(".")[0]


def _choices_in(file: Path, plan: Plan) -> ReportSchema:
    content, location = read_yaml(file, _ChoicesFile)
    require_known(content.report, plan.labels, plan.instances, location["report"])
    return content.report


def current_choices(ledger: Ledger, plan: Plan, file: Path | None, baselines: Sequence[str]) -> ReportSchema:
    """Those in `file`. Without one, those in the file that the study was run from, if it is still there."""
    choices, own = stored_choices(plan), Path(ledger.get("origins", {}).get("study", ""))
    if file:
        choices = _choices_in(file, plan)
    elif own.is_file():
        try:
            if study_name(own) == ledger.get("name") and (changed := _choices_in(own, plan)) != choices:
                choices = changed
                warnings.warn(InputWarning(f"{own}: its `report` has changed, and is applied"), stacklevel=2)
        except InputError as error:
            warnings.warn(InputWarning(f"{error}. The report keeps the choices that were run"), stacklevel=2)
    for label in baselines:
        if label not in (labels := choices.algorithms or plan.labels):
            raise InputError(unknown("baseline", label, labels))
    return choices.model_copy(update={"baseline": list(baselines)}) if baselines else choices
