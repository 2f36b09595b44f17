"""One tuning, from its scenario to the ledger: the search, and then the test.

A tuning follows from the results of its runs and from its method's proposals. To resume, it starts again from the
beginning, and finds both in the ledger.
"""

import re
from dataclasses import replace

from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar, tell
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.planning import store_plan
from shopbench.ledger.reuse import programs_of, reuse_notice
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.tuning_outcome import SearchOutcome, TuningOutcome
from shopbench.spaces.space import Configuration
from shopbench.study.tuning_schema import TunedFile, TunedOn
from shopbench.tuning.earlier import EarlierTuning, find_earlier
from shopbench.tuning.optuna_storage import OPTUNA_FILE, OptunaStorage
from shopbench.tuning.runs import TuningRuns
from shopbench.tuning.scenario import Scenario
from shopbench.tuning.searching import TRAINING_PHASES, Search
from shopbench.tuning.testing import Test
from shopsolvers.io.text import write_bytes
from shopsolvers.io.yaml_files import yaml_text

TUNED_FILE = "tuned.yaml"
_FURTHER_FILES = "configurations"  # the folder for those of a front, or of a factor's levels


class Tuner:
    """Carries out one scenario in one ledger."""

    def __init__(self, scenario: Scenario, ledger: Ledger, executor: Executor, bar: Bar) -> None:
        self._scenario = scenario
        self._ledger = ledger
        self._executor = executor
        self._bar = bar
        self._index = SpecIndex(ledger)
        self._runs = TuningRuns(scenario, self._index, executor, bar)
        self._optuna = OptunaStorage(ledger.folder / OPTUNA_FILE, ledger.get("name"), scenario.space)

        # The validation is stored as a study of two columns.
        test_entry = replace(scenario.algorithm_entry, seeds=scenario.test_seeds)
        columns = [replace(test_entry, label=label) for label in ("default", "tuned")]
        self._test_study = replace(scenario.study, algorithm_entries=columns, baselines=["default"])

    def tune(self) -> TunedFile:
        options = self._executor.options
        programs = programs_of(self._scenario.study)
        self._index.adopt(list(programs.values()), is_wanted=not options.remake)
        reusable = self._executor.reusable_runs(self._ledger)
        finished, shorter = find_earlier(self._index, self._scenario, reusable, options)

        if finished is None:
            try:
                search = Search(self._scenario, self._runs, self._optuna).outcome(shorter)
            finally:
                self._optuna.stop()
            outcome, test_specs = self._tested(search)
        else:
            for label, program in programs.items():
                tell(reuse_notice(self._ledger, label, program, "its tuning is"))
            outcome, test_specs = self._reuse(finished)

        plan = newest_plan(self._ledger)
        has_same_trials = plan is not None and plan.tuning is not None and plan.tuning.trials == outcome.trials
        store_plan(self._ledger, self._test_study, test_specs, outcome)
        tuned = self._write(TUNED_FILE, outcome, outcome.winning_trial.configuration, outcome.test.words)
        self._write_further_files(outcome)
        self._optuna.finish(outcome, is_changed=not has_same_trials)
        return tuned

    def _tested(self, search: SearchOutcome) -> tuple[TuningOutcome, list[int]]:
        """Returns the whole outcome, and the numbers of the validation's specifications."""
        outcome, specs = Test(self._scenario, self._runs, search).outcome()
        return outcome, self._index.register(specs)

    def _reuse(self, earlier: EarlierTuning) -> tuple[TuningOutcome, list[int]]:
        """Take over its search, and its validation too unless the test instances or seeds have changed."""
        test_specs = earlier.test_specs()
        if test_specs and (earlier.outcome.seed_stride or not self._executor.options.remake):
            return earlier.outcome, test_specs
        self._runs.used = {used.spec: used for used in earlier.outcome.specs if used.phase in TRAINING_PHASES}
        self._bar.skip(self._scenario.runs)
        return self._tested(earlier.outcome)

    def _write(self, name: str, outcome: TuningOutcome, configuration: Configuration, description: str) -> TunedFile:
        train = {instance.name: instance.unswept for instance in self._scenario.train}
        tuned = TunedFile(
            description=description,
            algorithm=self._scenario.algorithm_entry.solver.name,
            params=configuration,
            tuning=TunedOn(method=outcome.method, runs=outcome.runs, train=train),
        )
        write_bytes(self._ledger.folder / name, yaml_text(tuned.model_dump()).encode())
        return tuned

    def _write_further_files(self, outcome: TuningOutcome) -> None:
        for earlier in (self._ledger.folder / _FURTHER_FILES).glob("*.yaml"):
            earlier.unlink()
        for number in outcome.front:
            description = f"Trial {number}, on the front of {' and '.join(outcome.aim_words)}."
            self._write(
                f"{_FURTHER_FILES}/trial-{number}.yaml", outcome, outcome.trials[number].configuration, description
            )
        for position, level in enumerate(outcome.levels, 1):
            name = f"{outcome.factor}-{level.level}"
            if not re.fullmatch(r"\w[\w.+-]{0,59}", name):  # it cannot name a file
                name = f"level-{position}"
            description = f"For the instances whose {outcome.factor} is {level.level}."
            self._write(f"{_FURTHER_FILES}/{name}.yaml", outcome, level.configuration, description)
