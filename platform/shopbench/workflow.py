"""A study or a tuning from start to end: plan, run what is missing, report, and bring MLflow up to date."""

import contextlib
import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shopbench.analysis.choices import require_known
from shopbench.execution.backlog import Request, size_of
from shopbench.execution.executor import Executor, Options
from shopbench.execution.progress import Bar, tell
from shopbench.ledger.database import LEDGER_FILE, Ledger, reading, writing
from shopbench.ledger.importing import Incoming, incoming, require_objective, take
from shopbench.ledger.plan import plan_of, planned_instance, stamp, standing_plan, store_plan
from shopbench.ledger.provenance import is_first_release
from shopbench.ledger.reuse import choose_specs, program_notices, rerun_notices
from shopbench.ledger.sources import opened
from shopbench.ledger.spec_index import SpecIndex
from shopbench.plugins.programs import Program
from shopbench.study.dictionaries import Given
from shopbench.study.instances import StudyInstance, what_was_read
from shopbench.study.schema import ReportSchema, StudyFile, TunedFile
from shopbench.study.study import Study, load_study
from shopbench.tracking.freshness import is_up_to_date
from shopbench.tracking.logger import Logger
from shopsolvers.engine.codehash import digest
from shopsolvers.io.yaml_files import Location
from shopsolvers.model.errors import InputError

if TYPE_CHECKING:
    from shopbench.tuning.scenario import Scenario

Announce = Callable[[Path, dict[str, Any]], None]  # gets a study's folder and its summary, as soon as that is known


def summary_of(folder: Path) -> dict[str, Any]:
    """What the report in that folder says in short; empty where there is no whole report."""
    try:
        return json.loads((folder / "report" / "summary.json").read_bytes())
    except (OSError, ValueError):
        return {}


def _claim(
    ledger: Ledger, study: Study, kind: str, more_instances: Sequence[StudyInstance] = (), file: Path | None = None
) -> None:
    if ledger.get("kind", kind) != kind:
        raise InputError(f"it holds a {ledger.get('kind')}; give this {kind} another `name`", file=ledger.folder)
    # For the command that repeats a run. Only a user's problem or program reads the files itself.
    is_read = study.problem or any(isinstance(each.solver.user_code, Program) for each in study.algorithm_entries)
    instances = [instance for instance in (*study.instances, *more_instances) if instance.path and is_read]
    files = {instance.document_key: os.path.abspath(str(instance.path)) for instance in instances}
    origins = {"folder": os.path.abspath(study.folder), "files": files, "resolved": study.resolved}
    origins |= {"study": os.path.abspath(file)} if file and file.is_file() else {}
    ledger.put(name=study.name, kind=kind, origins=origins)


def _import_reporting() -> None:
    import shopbench.reporting.build  # noqa: F401


def _current_summary(ledger: Ledger) -> dict[str, Any] | None:
    """None unless the report is whole, and of the ledger as it is now."""
    is_whole = (ledger.folder / "runs.csv").exists() and (ledger.folder / "report" / "index.html").exists()
    summary = summary_of(ledger.folder)
    return summary if is_whole and summary.get("stamp") == stamp(ledger, plan_of(ledger)) else None


def ensure_report(ledger: Ledger, announce: Announce | None = None) -> None:
    if not (summary := _current_summary(ledger)):
        from shopbench.reporting.build import build_report

        build_report(ledger, plan_of(ledger), announce=announce)
    elif announce:
        announce(ledger.folder, summary)


def _tune(
    scenario: "Scenario", folder: Path, executor: Executor, is_last: bool, announce: Announce | None = None
) -> TunedFile:
    from shopbench.tuning.tuner import Tuner

    with writing(folder) as ledger:
        _claim(ledger, scenario.study, "tuning", scenario.train)
        with Logger(folder, executor.options.out) as logger:
            with Bar(scenario.study.name, scenario.method.runs) as bar:
                tuned = Tuner(scenario, ledger, executor, bar).tune()
            if is_last:
                executor.close()
            ensure_report(ledger, announce)
            logger.finish()
    return tuned


def run_tuning(given: Given, options: Options, announce: Announce | None = None) -> Path:
    from shopbench.tuning.scenario import load_tuning

    scenario = load_tuning(given)
    for line in what_was_read([*scenario.train, *scenario.study.instances]):
        tell(line)
    with Executor(scenario.study, options, _import_reporting) as executor:
        _tune(scenario, options.out / scenario.study.name, executor, is_last=True, announce=announce)
    return options.out / scenario.study.name


def _tuned(study: Study, scenarios: list["Scenario"], folder: Path, executor: Executor) -> Study:
    algorithm_entries = {each.label: each for each in study.algorithm_entries}
    for scenario in scenarios:
        old = scenario.algorithm_entry
        is_plain = re.fullmatch(r"\w[\w+-]{0,59}", old.label)
        place = folder / "tunings" / (old.label if is_plain else digest([old.label])[:12])
        named = replace(scenario, study=replace(scenario.study, name=f"{study.name}/{place.name}"))
        tuned = _tune(named, place, executor, is_last=False)
        algorithm_entries[old.label] = replace(old, solver=replace(old.solver, given=tuned.params, tuned=tuned))
    resolved = study.resolved
    if scenarios:
        resolved = resolved | {
            "tune": resolved["tune"] | {"algorithms": [each.algorithm_entry.label for each in scenarios]}
        }
    return replace(study, algorithm_entries=list(algorithm_entries.values()), resolved=resolved)


def _left_untuned(folder: Path) -> set[str]:
    """0.1 tuned no plug-in by its declared ranges, and a study that it made stays as it was."""
    if not (folder / LEDGER_FILE).exists():
        return set()
    with reading(folder) as ledger:
        plan, is_old = standing_plan(ledger), any(map(is_first_release, ledger.hosts().values()))
    if not (plan and is_old and "tune" in plan.resolved):
        return set()
    return {column.label for column in plan.columns} - {*plan.resolved["tune"].get("algorithms", ())}


def checked_imports(study: Study, location: Location, stack: contextlib.ExitStack) -> list[Incoming]:
    """Results from elsewhere, and the choices under `report`, are checked before anything is run."""
    sources = [stack.enter_context(opened(entry, str(study.objective))) for entry in study.imports]
    for source in sources:
        require_objective(source, str(study.objective), "the study's")
    instances, labels = list(map(planned_instance, study.instances)), [each.label for each in study.algorithm_entries]
    columns = incoming(sources, instances, {instance.name: instance.place for instance in study.instances}, labels)
    choices = ReportSchema.model_validate(study.resolved["report"])
    require_known(choices, [*labels, *(each.column.label for each in columns)], instances, location["report"])
    return columns


def _planned(ledger: Ledger, study: Study, executor: Executor, columns: list[Incoming]) -> tuple[list[Request], int]:
    """Store the plan, and say what is kept and what is made anew. Returns the missing runs, and the count of all."""
    index, earlier, made = SpecIndex(ledger), standing_plan(ledger), executor.kept(ledger)
    specs, numbers, notices = choose_specs(index, study, made, executor.options.remake)
    taken = take(ledger, columns, list(map(planned_instance, study.instances)), str(study.objective))
    plan = store_plan(ledger, study, numbers, taken=taken)
    notices += program_notices(index, study, plan, made)
    for notice in [*notices, *(rerun_notices(index, earlier, plan, made) if earlier else ())]:
        tell(notice)
    wanted = [(slot.spec, spec, slot.seeds) for slot, spec in zip(plan.slots(), specs, strict=True)]
    return executor.missing(ledger, wanted), sum(len(seeds) for _, _, seeds in wanted)


def run_study(given: Given, options: Options, part: int | None = None, announce: Announce | None = None) -> Path:
    """`part` picks so many instances, for a quick look."""
    study, file, location = load_study(given)
    with contextlib.ExitStack() as sources:
        columns = checked_imports(study, location, sources)
        return _run(study.slice(part) if part else study, file, location, options, columns, announce)


def _run(
    study: Study,
    file: StudyFile,
    location: Location,
    options: Options,
    columns: list[Incoming],
    announce: Announce | None,
) -> Path:
    for line in what_was_read(study.instances):
        tell(line)
    folder, scenarios = options.out / study.name, []
    if file.tune:
        from shopbench.tuning.scenario import tunings_in

        scenarios = tunings_in(study, file, location, () if options.remake else _left_untuned(folder))
    with writing(folder) as ledger, Executor(study, options, _import_reporting) as executor:
        _claim(ledger, study, "study", file=location.path)
        study = _tuned(study, scenarios, folder, executor)
        requests, total = _planned(ledger, study, executor, columns)
        if not requests and (summary := _current_summary(ledger)) and is_up_to_date(folder, options.out):
            if announce:
                announce(folder, summary)
            return folder
        with Logger(folder, options.out) as logger:
            if requests:
                with Bar(study.name, total) as bar:
                    bar.skip(total - size_of(requests))
                    tell(f"{study.name}: {size_of(requests):,} of {total:,} runs to make")
                    executor.complete(ledger, requests, bar)
            executor.close()
            ensure_report(ledger, announce)
            logger.finish()
    return folder
