"""One tuning, from its scenario to the ledger: the search, the validation and the ablation.

A tuning follows from the results of its runs and from its method's proposals. To resume, it starts again from the
beginning, and finds both in the ledger.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shopbench.analysis import validation
from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar, tell
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import newest_plan, store_plan
from shopbench.ledger.reuse import programs_of, reuse_notice
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.tuning_outcome import FinalistSummary, SearchOutcome, TrialSummary, TuningOutcome
from shopbench.spaces.space import Configuration
from shopbench.study.instances import StudyInstance
from shopbench.study.schema import TunedFile, TunedOn
from shopbench.study.study import RunSpec
from shopbench.tuning.ablation import ablation
from shopbench.tuning.earlier import EarlierTuning, find_earlier
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.optuna_storage import OPTUNA_FILE, store_trials
from shopbench.tuning.race import Pair, Race, Trial, first_seed
from shopbench.tuning.runs import TuningRuns
from shopbench.tuning.scenario import Scenario
from shopsolvers.io.text import write_bytes
from shopsolvers.io.yaml_files import yaml_text
from shopsolvers.model.errors import InputError

TUNED_FILE = "tuned.yaml"
_ABLATION_INSTANCES = 20


def _summary_of(trial: Trial) -> TrialSummary:
    return TrialSummary(
        number=trial.number,
        configuration=trial.configuration,
        origin=trial.origin,
        score=trial.score,
        runs=len(trial.values),
        failures=list(trial.values.values()).count(None),
    )


class Tuner:
    """Carries out one scenario in one ledger."""

    def __init__(self, scenario: Scenario, ledger: Ledger, executor: Executor, bar: Bar) -> None:
        self._scenario = scenario
        self._ledger = ledger
        self._executor = executor
        self._bar = bar
        self._identity = scenario.identity
        self._index = SpecIndex(ledger)
        self._runs = TuningRuns(self._index, executor, bar)

        # The validation is stored as a study of two columns.
        self._test_entry = replace(scenario.algorithm_entry, seeds=scenario.test_seeds)
        columns = [replace(self._test_entry, label=label) for label in ("default", "tuned")]
        self._test_study = replace(scenario.study, algorithm_entries=columns, baselines=["default"])

    def tune(self) -> TunedFile:
        options = self._executor.options
        programs = programs_of(self._scenario.study)
        self._index.adopt(list(programs.values()), is_wanted=not options.remake)
        reusable = self._executor.reusable_runs(self._ledger)
        finished, shorter = find_earlier(self._index, self._scenario, reusable, options)

        if finished is None:
            outcome, test_specs = self._validate(self._search(shorter))
        else:
            for label, program in programs.items():
                tell(reuse_notice(self._ledger, label, program, "its tuning is"))
            outcome, test_specs = self._reuse(finished)

        self._store_for_optuna(outcome)
        store_plan(self._ledger, self._test_study, test_specs, outcome)
        return self._write_tuned_file(outcome)

    def _reuse(self, earlier: EarlierTuning) -> tuple[TuningOutcome, list[int]]:
        """Take over its search, and its validation too unless the test instances or seeds have changed."""
        test_specs = earlier.test_specs()
        if test_specs:
            return earlier.outcome, test_specs
        self._identity = earlier.outcome.identity
        self._runs.used = {used.spec: used for used in earlier.outcome.specs if used.phase == "train"}
        self._bar.skip(self._scenario.runs)
        return self._validate(earlier.outcome)

    def _spec(self, instance: StudyInstance, configuration: Configuration, label: str = "", **tags: str) -> RunSpec:
        spec = self._scenario.study.spec(instance, self._scenario.algorithm_entry, configuration)
        return replace(spec, label=label or spec.label, tags={"tuning": self._identity, **tags})

    # The search

    def _search(self, shorter: EarlierTuning | None) -> SearchOutcome:
        scenario = self._scenario
        has_seeds = not scenario.algorithm.deterministic
        race = Race(len(scenario.train), scenario.runs, scenario.keys.seed, self._evaluate, self._recall, has_seeds)
        race.enter(scenario.default, "default")
        if shorter:
            trials = [race.enter(trial.configuration, trial.origin) for trial in shorter.outcome.trials]
            pairs_by_trial = shorter.pairs(first_seed(race.seed))
            race.run((trials[number], pairs) for number, pairs in pairs_by_trial.items())
        for configuration in scenario.start:
            race.enter(configuration, "given")

        result = scenario.method.search(race, scenario.space, scenario.design, scenario.rows)
        if all(value is None for trial in race.trials for value in trial.values.values()):
            cause = "no run of the tuning gave a value; `shopbench status` shows why"
            raise InputError(cause, file=self._ledger.folder)
        return self._search_outcome(race, result)

    def _evaluate(self, runs: Sequence[tuple[Trial, Pair]]) -> Iterator[float | None]:
        wanted = []
        for trial, pair in runs:
            instance = self._scenario.train[pair.instance]
            spec = self._spec(instance, trial.configuration, phase="train", trial=str(trial.number))
            wanted.append((spec, [pair.seed]))
        return self._runs.training_values(wanted)

    def _recall(self, question: str, decide: Callable[[], Any]) -> Any:
        key = f"proposal {self._identity} {question}"
        answer = self._ledger.get(key)
        if answer is None:
            answer = decide()
            self._ledger.put(**{key: answer})
        return answer

    def _search_outcome(self, race: Race, result: SearchResult) -> SearchOutcome:
        scenario = self._scenario
        finalists = [
            FinalistSummary(number=finalist.trial.number, pairs=finalist.pairs, score=finalist.score)
            for finalist in result.finalists
        ]
        return SearchOutcome(
            identity=self._identity,
            algorithm=scenario.algorithm_entry.solver.name,
            method=scenario.method.name,
            runs=race.spent,
            train={instance.name: instance.fingerprint for instance in scenario.train},
            space=scenario.space.describe(),
            space_hash=scenario.space_hash,
            start=scenario.start,
            is_unseen=scenario.is_held_out,
            winner=finalists[0].number,
            finalists=finalists,
            importance=result.importance,
            trials=[_summary_of(trial) for trial in race.trials],
            taguchi=result.taguchi,
        )

    # The validation and the ablation

    def _validate(self, search: SearchOutcome) -> tuple[TuningOutcome, list[int]]:
        """Returns the whole outcome, and the numbers of the validation's specifications."""
        scenario = self._scenario
        study = scenario.study
        default = search.default_trial
        winner = search.winning_trial

        specs = []
        for instance in study.instances:
            for trial in (default, winner):
                label = "default" if trial is default else "tuned"
                specs.append(self._spec(instance, trial.configuration, label, phase="test", trial=str(trial.number)))
        runs = [(spec, study.seeds(spec.instance, self._test_entry)) for spec in specs]
        values = np.array(self._runs.test_values(runs), dtype=float).reshape(len(runs), -1)
        default_values = values[0::2]
        tuned_values = values[1::2]

        gains = validation.gains(default_values, tuned_values)
        gains = validation.by_base(gains, [instance.base for instance in study.instances])
        test = validation.verdict(gains, winner is default, scenario.is_held_out)
        test = validation.with_failures(test, winner.failures, winner.runs, tuned_values)

        steps = []
        if winner is not default and scenario.is_held_out:
            steps = ablation(scenario.space, default.configuration, winner.configuration, self._measure)
        outcome = search.validated(test, steps, list(self._runs.used.values()))
        return outcome, self._index.register(specs)

    def _measure(self, configurations: Sequence[Configuration]) -> np.ndarray:
        """For the ablation: on the first test seed of some of the test instances."""
        study = self._scenario.study
        instances = study.instances[:: math.ceil(len(study.instances) / _ABLATION_INSTANCES)]
        seeds = study.seeds(instances[0], self._test_entry)[:1]
        specs = [self._spec(instance, each, phase="ablation") for each in configurations for instance in instances]
        values = self._runs.test_values([(spec, seeds) for spec in specs], relabel=False)
        return np.array(values, dtype=float).reshape(len(configurations), len(instances), 1)

    # The files beside the ledger

    def _store_for_optuna(self, outcome: TuningOutcome) -> None:
        path = self._ledger.folder / OPTUNA_FILE
        plan = newest_plan(self._ledger)
        has_same_trials = plan is not None and plan.tuning is not None and plan.tuning.trials == outcome.trials
        if not has_same_trials or not path.exists():
            store_trials(path, self._ledger.get("name"), outcome, self._scenario.space)

    def _write_tuned_file(self, outcome: TuningOutcome) -> TunedFile:
        train = {instance.name: instance.unswept for instance in self._scenario.train}
        tuned = TunedFile(
            description=outcome.test.words,
            algorithm=self._scenario.algorithm_entry.solver.name,
            params=outcome.winning_trial.configuration,
            tuning=TunedOn(method=outcome.method, runs=outcome.runs, train=train),
        )
        write_bytes(self._ledger.folder / TUNED_FILE, yaml_text(tuned.model_dump()).encode())
        return tuned
