"""One tuning, from its scenario to the ledger.

It follows from its runs' results and its proposals. To resume, it starts again, and finds both in the ledger.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import optuna

from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar, tell
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import plans, store_plan
from shopbench.ledger.reuse import adopt_programs, kept_notice, reuse_notice
from shopbench.ledger.spec_index import SpecIndex
from shopbench.plugins.programs import Program
from shopbench.plugins.watchdog import scratch_folder
from shopbench.spaces.space import Configuration
from shopbench.study.instances import StudyInstance
from shopbench.study.schema import TunedFile, TunedOn
from shopbench.study.study import RunSpec
from shopbench.tuning import racing, validation
from shopbench.tuning.earlier import EarlierTuning
from shopbench.tuning.methods import taguchi
from shopbench.tuning.race import Pair, Race, Trial, first_seed
from shopbench.tuning.runs import TuningRuns
from shopbench.tuning.sampling import frozen, importances
from shopbench.tuning.scenario import Scenario
from shopsolvers.io.text import write_bytes
from shopsolvers.io.yaml_files import yaml_text
from shopsolvers.model.errors import InputError

TUNED_FILE, OPTUNA_FILE = "tuned.yaml", "optuna.db"
_TEST_SEEDS = 9_000_000  # past the tuning's first seed, and past any that it can reach
_ABLATION_INSTANCES = 20


def _trial(stored: dict[str, Any]) -> Trial:
    """Of its runs, an outcome keeps only the count."""
    runs: dict[int, float | None] = dict.fromkeys(range(stored["runs"]))
    return Trial(stored["number"], stored["setting"], stored["origin"], runs, score=stored["score"])


class Tuner:
    def __init__(self, scenario: Scenario, ledger: Ledger, executor: Executor, bar: Bar) -> None:
        self._scenario, self._ledger, self._executor, self._bar = scenario, ledger, executor, bar
        self._index, self._identity = SpecIndex(ledger), scenario.identity
        self._runs = TuningRuns(ledger, self._index, executor, bar)
        start = first_seed(scenario.method.seed) + _TEST_SEEDS
        self._test_seeds = list(range(start, start + scenario.method.test_seeds))
        columns = [
            replace(scenario.algorithm_entry, label=label, seeds=self._test_seeds) for label in ("default", "tuned")
        ]
        self._test_study = replace(scenario.study, algorithm_entries=columns, baselines=["default"])

    def tune(self) -> TunedFile:
        algorithm_entry = self._scenario.algorithm_entry
        adopt_programs(self._index, self._scenario.study, self._executor.options.remake)
        earlier, begun = self._earlier()
        if earlier and isinstance(algorithm_entry.solver.user_code, Program):
            tell(reuse_notice(self._index, algorithm_entry.label, algorithm_entry.solver.user_code, "its tuning is"))
        if earlier and (specs := earlier.test_specs(self._test_seeds)):
            outcome = earlier.outcome
        else:
            outcome, specs = self._tested(self._taken_over(earlier) if earlier else self._search(begun))
        newest = self._ledger.get("tuning") or {}
        if newest.get("trials") != outcome["trials"] or not (self._ledger.folder / OPTUNA_FILE).exists():
            self._store_trials(outcome)
        store_plan(self._ledger, self._test_study, specs, outcome)
        configuration = outcome["trials"][outcome["winner"]]["setting"]
        train = {instance.name: instance.unswept for instance in self._scenario.train}
        origin = TunedOn(method=outcome["method"], runs=outcome["runs"], train=train)
        tuned = TunedFile(
            description=outcome["test"]["words"],
            algorithm=algorithm_entry.solver.name,
            params=configuration,
            tuning=origin,
        )
        write_bytes(self._ledger.folder / TUNED_FILE, yaml_text(tuned.model_dump()).encode())
        return tuned

    def _earlier(self) -> tuple[EarlierTuning | None, EarlierTuning | None]:
        """A finished search that need not be made again, or else one to go on from. Says what is kept or changed."""
        scenario, name = self._scenario, self._scenario.study.name
        finished = [
            EarlierTuning(self._ledger, self._index, plan, scenario) for plan in plans(self._ledger) if plan.tuning
        ]
        if not finished:
            return None, None
        if self._ledger.get("tuning"):  # with its specs listed, before a new search gives them other tags
            self._ledger.put(tuning=finished[0].outcome)
        default = scenario.study.spec(scenario.study.instances[0], scenario.algorithm_entry)
        made, causes, shorter = self._executor.kept(self._ledger), [], list[EarlierTuning]()
        retried = "starved" if self._executor.options.retry_starved else "failed"
        for each in finished:
            is_current = each.default.revision in (None, default.algorithm.revision)
            is_whole = all((used.spec, seed) in made for used in each.specs for seed in used.seeds)
            if cause := each.difference() or ("" if is_whole else f"its {retried} runs are tried again"):
                causes.append(cause)
            elif each.runs != scenario.method.runs:
                causes.append("its method, runs or seed changed")
                shorter += (
                    [each] if is_current and each.runs < scenario.method.runs and not each.outcome["taguchi"] else []
                )
            elif is_current:
                return each, None
            elif each.test_specs(self._test_seeds) and not self._executor.options.remake:
                tell(kept_notice(name, each.default, default, "the tuning"))
                return each, None
            else:
                causes.append(f"it was made with {each.default.version}, and {default.algorithm.revision} is installed")
        if begun := max(shorter, key=lambda each: each.runs, default=None):
            tell(f"{name}: it goes on from its {begun.outcome['runs']:,} runs, to {scenario.method.runs:,}.")
            return None, begun
        tell(
            f"{name}: {causes[0]}, so the tuning is made anew, in up to {scenario.method.runs:,} runs and its test. "
            f"The earlier one stays in the ledger, as plan {finished[0].plan.number}."
        )
        return None, None

    def _taken_over(self, earlier: EarlierTuning) -> dict[str, Any]:
        """Its search, to be tested on other instances or seeds."""
        self._identity = earlier.outcome["identity"]
        self._runs.used = {each.spec: each for each in earlier.specs if each.phase == "train"}
        self._bar.skip(self._scenario.method.runs)
        return earlier.outcome

    def _search(self, begun: EarlierTuning | None) -> dict[str, Any]:
        """`begun` is a finished search with fewer runs, to go on from."""
        scenario, method, analysis = self._scenario, self._scenario.method, None
        has_seeds = not scenario.algorithm_entry.solver.version(scenario.train[0].problem).deterministic
        race = Race(len(scenario.train), method.runs, method.seed, self._evaluate, self._recall, has_seeds)
        race.enter(scenario.default, "default")
        if begun:
            trials = [race.enter(each["setting"], each["origin"]) for each in begun.outcome["trials"]]
            race.run((trials[number], pairs) for number, pairs in begun.pairs(first_seed(method.seed)).items())
        for configuration in scenario.start:
            race.enter(configuration, "given")
        if scenario.design and method.method == "taguchi":
            finalists, analysis = taguchi.experiment(race, scenario.space, scenario.design, scenario.rows)
        else:
            finalists = racing.search(race, scenario.space, method.method, scenario.rows)
        if not any(value is not None for trial in race.trials for value in trial.values.values()):
            cause = "no run of the tuning gave a value; `shopbench status` shows why"
            raise InputError(cause, file=self._ledger.folder)
        return self._outcome(race, finalists) | {"taguchi": analysis}

    def _recall(self, question: str, decide: Callable[[], Any]) -> Any:
        key = f"proposal {self._identity} {question}"
        if (answer := self._ledger.get(key)) is None:
            self._ledger.put(**{key: (answer := decide())})
        return answer

    def _spec(self, instance: StudyInstance, configuration: Configuration, label: str = "", **tags: str) -> RunSpec:
        spec = self._scenario.study.spec(instance, self._scenario.algorithm_entry, configuration)
        return replace(spec, label=label or spec.label, tags={"tuning": self._identity, **tags})

    def _evaluate(self, runs: Sequence[tuple[Trial, Pair]]) -> Iterator[float | None]:
        instances = self._scenario.train
        seeded = [
            (
                self._spec(instances[pair.instance], trial.configuration, phase="train", trial=str(trial.number)),
                [pair.seed],
            )
            for trial, pair in runs
        ]
        return self._runs.training_values(seeded)

    def _tested(self, search: dict[str, Any]) -> tuple[dict[str, Any], list[int]]:
        """The whole outcome, and the specs of its test."""
        scenario, study, winner = self._scenario, self._test_study, search["winner"]
        configurations = {number: search["trials"][number]["setting"] for number in (0, winner)}
        specs = [
            self._spec(
                instance, configurations[number], "tuned" if number else "default", phase="test", trial=str(number)
            )
            for instance in study.instances
            for number in (0, winner)
        ]
        runs = [(spec, study.seeds(spec.instance, study.algorithm_entries[0])) for spec in specs]
        values = np.array(self._runs.test_values(runs), dtype=float).reshape(len(runs), -1)
        gains = validation.gains(values[0::2], values[1::2])
        bases = np.unique([instance.base for instance in study.instances], return_inverse=True)[1]
        test = validation.verdict(np.bincount(bases, gains) / np.bincount(bases), winner == 0, scenario.is_unseen)
        trained = search["trials"][winner]
        test["words"] += validation.failures(trained["failures"], trained["runs"], values[1::2])
        has_path = winner and scenario.is_unseen
        path = (
            validation.ablation(scenario.space, configurations[0], configurations[winner], self._measure)
            if has_path
            else []
        )
        outcome = search | {"test": test, "ablation": path, "cells": list(self._runs.used.values())}
        return outcome, self._index.register(specs)

    def _measure(self, configurations: Sequence[Configuration]) -> np.ndarray:
        """On the first test seed of some of the test instances."""
        study = self._scenario.study
        instances = study.instances[:: -(-len(study.instances) // _ABLATION_INSTANCES)]
        seeds = study.seeds(instances[0], replace(self._scenario.algorithm_entry, seeds=self._test_seeds))[:1]
        specs = [
            self._spec(instance, configuration, phase="ablation")
            for configuration in configurations
            for instance in instances
        ]
        values = self._runs.test_values([(spec, seeds) for spec in specs], relabel=False)
        return np.array(values, dtype=float).reshape(len(configurations), len(instances), 1)

    def _outcome(self, race: Race, finalists: list[racing.Finalist]) -> dict[str, Any]:
        scenario, trials = self._scenario, race.trials
        return {
            "identity": self._identity,
            "algorithm": scenario.algorithm_entry.solver.name,
            "method": scenario.method.method,
            "runs": race.spent,
            "train": {instance.name: instance.fingerprint for instance in scenario.train},
            "space": scenario.space.describe(),
            "space_hash": scenario.space_hash,
            "start": scenario.start,
            "is_unseen": scenario.is_unseen,
            "winner": finalists[0].trial.number,
            "finalists": [
                {"number": trial.number, "pairs": pairs, "score": score} for trial, pairs, score in finalists
            ],
            "importance": importances(trials, scenario.space) if scenario.method.method != "taguchi" else {},
            "trials": [
                {"number": trial.number, "setting": trial.configuration, "origin": trial.origin, "score": trial.score}
                | {"runs": len(trial.values), "failures": list(trial.values.values()).count(None)}
                for trial in trials
            ],
        }

    def _store_trials(self, outcome: dict[str, Any]) -> None:
        """For optuna-dashboard. A trial's score is final only now, as a dropped one may come back until the end."""
        path, name = self._ledger.folder / OPTUNA_FILE, f"{self._ledger.get('name')}-{outcome['identity']}"
        with scratch_folder("shopbench-") as folder:  # so that a kill leaves no half-written storage
            (draft := folder / OPTUNA_FILE).write_bytes(path.read_bytes() if path.exists() else b"")
            storage = optuna.storages.RDBStorage(f"sqlite:///{draft}")
            if name in optuna.get_all_study_names(storage):
                optuna.delete_study(study_name=name, storage=storage)
            trials = (frozen(_trial(each), self._scenario.space) for each in outcome["trials"])
            optuna.create_study(storage=storage, study_name=name).add_trials(trials)
            storage.engine.dispose()
            write_bytes(path, draft.read_bytes())
