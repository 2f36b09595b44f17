"""The main path: from a study file or a tuning file to a ledger, a report and MLflow."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from shopbench.analysis.choices import require_known_in_study
from shopbench.analysis.summary import Announce, Summary
from shopbench.execution.backlog import Request, size_of
from shopbench.execution.executor import Executor, Options
from shopbench.execution.progress import Bar, tell
from shopbench.execution.spot_check import SpotCheck
from shopbench.ledger.database import Ledger, writing
from shopbench.ledger.importing import StudyImports
from shopbench.ledger.origins import store_origins
from shopbench.ledger.reuse import plan_study
from shopbench.reporting.freshness import current_summary, ensure_report, import_report_builder
from shopbench.study.dictionaries import Given
from shopbench.study.instances import what_was_read
from shopbench.study.study import Study, load_study
from shopbench.study.tuning_schema import TunedFile
from shopbench.tracking.freshness import is_up_to_date
from shopbench.tracking.logger import Logger

if TYPE_CHECKING:  # the tuner is slow to import, and most studies do without it
    from shopbench.tuning.scenario import Scenario


def run_study(given: Given, options: Options, part: int | None = None, announce: Announce | None = None) -> Path:
    """Run or resume a study, and return its folder. `part` picks so many instances, for a quick look."""
    study, file, location = load_study(given)
    with StudyImports(study) as imports:
        require_known_in_study(study, imports.labels, location["report"])
        if part:
            study = study.slice(part)
        tell(*what_was_read(study.instances))
        folder = options.out / study.name

        scenarios = []
        if file.tune:
            from shopbench.tuning.loading import scenarios_in

            scenarios = scenarios_in(study, file.tune, location, folder, options.remake)

        with writing(folder) as ledger, Executor(study, options, import_report_builder) as executor:
            ledger.claim(study.name, "study")
            store_origins(ledger, study, location.path)
            for scenario in scenarios:
                tuned = _tune(scenario, executor, is_last=False)
                study = study.with_tuned(scenario.algorithm_entry, tuned)

            requests, total = _plan(ledger, study, imports, executor)
            if not requests and current_summary(ledger) and is_up_to_date(folder, options.out):
                ensure_report(ledger, announce)
                return folder

            with Logger(folder, options.out) as logger:
                _run(ledger, study, requests, total, executor)
                executor.close()
                _report(ledger, logger, announce)
    return folder


def run_tuning(given: Given, options: Options, announce: Announce | None = None) -> Path:
    """Run or resume a tuning, and return its folder."""
    from shopbench.tuning.loading import load_tuning

    scenario = load_tuning(given)
    tested = scenario.study.instances if scenario.is_held_out else []
    tell(*what_was_read([*scenario.train, *tested]))
    with Executor(scenario.study, options, import_report_builder) as executor:
        _tune(scenario, executor, is_last=True, announce=announce)
    return options.out / scenario.folder


def _plan(ledger: Ledger, study: Study, imports: StudyImports, executor: Executor) -> tuple[list[Request], int]:
    """Store the plan. Returns the runs that the ledger lacks, and the number of all the plan's runs."""
    reusable = executor.reusable_runs(ledger)
    imported = imports.copy_into(ledger, study)
    remake = executor.options.remake
    builds = executor.builds_in(ledger, study)
    plan, specs, notices = plan_study(ledger, builds.numbered(study), imported, reusable, remake)
    if SpotCheck(ledger, study, builds, remake).run(list(zip(plan.slots(), specs, strict=True)), reusable):
        builds.choose()
        plan, specs, notices = plan_study(ledger, builds.numbered(study), imported, reusable, remake)
    tell(*notices)

    wanted = [(slot.spec, spec, slot.seeds) for slot, spec in zip(plan.slots(), specs, strict=True)]
    total = sum(len(seeds) for _, _, seeds in wanted)
    return executor.missing(ledger, wanted), total


def _run(ledger: Ledger, study: Study, requests: list[Request], total: int, executor: Executor) -> None:
    if not requests:
        return
    with Bar(study.name, total) as bar:
        bar.skip(total - size_of(requests))
        tell(f"{study.name}: {size_of(requests):,} of {total:,} runs to do")
        executor.complete(ledger, requests, bar)


def _report(ledger: Ledger, logger: Logger, announce: Announce | None) -> None:
    """Build the report, and wait until MLflow has it."""

    def on_summary(folder: Path, summary: Summary) -> None:
        logger.tell_best(summary.best)
        if announce:
            announce(folder, summary)

    ensure_report(ledger, on_summary)
    logger.finish()


def _tune(scenario: "Scenario", executor: Executor, is_last: bool, announce: Announce | None = None) -> TunedFile:
    """`is_last` says that no run follows, so that Ray can stop before the report is built."""
    from shopbench.tuning.tuner import Tuner

    study = scenario.study
    folder = executor.options.out / scenario.folder
    with writing(folder) as ledger:
        ledger.claim(study.name, "tuning")
        store_origins(ledger, study, training=scenario.train)
        numbered = executor.builds_in(ledger, study, scenario.train).numbered(study)
        scenario = replace(scenario, study=numbered, algorithm_entry=numbered.algorithm_entries[0])
        with Logger(folder, executor.options.out) as logger:
            with Bar(study.name, scenario.runs) as bar:
                tuned = Tuner(scenario, ledger, executor, bar).tune()
            if is_last:
                executor.close()
            _report(ledger, logger, announce)
    return tuned
