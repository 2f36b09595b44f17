"""One tuning, from its scenario to the ledger.

It is a pure function of its runs' results. To resume, it starts again, and finds the finished runs in the ledger.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from shopbench.inputs.cases import Case
from shopbench.inputs.space import Setting
from shopbench.inputs.study import Cell
from shopbench.inputs.yaml_files import FILE_VERSION, yaml_text
from shopbench.running.progress import Bar
from shopbench.running.sweep import Sweep
from shopbench.store.ledger import Ledger
from shopbench.store.plan import register, store_plan
from shopbench.tuning import proof, racing, taguchi
from shopbench.tuning.proposals import frozen, importances
from shopbench.tuning.race import Pair, Race, Trial, first_seed
from shopbench.tuning.scenario import Scenario
from shopsolvers.files.text import write_bytes
from shopsolvers.model.errors import InputError

TUNED_FILE, OPTUNA_FILE = "tuned.yaml", "optuna.db"
_TEST_SEEDS = 9_000_000  # past the tuning's first seed, and past any that it can reach
_ABLATION_INSTANCES = 20


class Tuner:
    def __init__(self, scenario: Scenario, ledger: Ledger, sweep: Sweep, bar: Bar) -> None:
        self._scenario, self._ledger, self._sweep, self._bar = scenario, ledger, sweep, bar
        self._identity, method = scenario.identity, scenario.method
        self._race = Race(len(scenario.train), method.runs, method.seed, self._evaluate)
        start = first_seed(method.seed) + _TEST_SEEDS
        self._test_seeds = range(start, start + method.test_seeds)

    def tune(self) -> Setting:
        scenario, race = self._scenario, self._race
        race.enter(scenario.default, "default")
        if scenario.design and scenario.method.method == "taguchi":
            finalists, analysis = taguchi.experiment(race, scenario.space, scenario.design, scenario.rows)
        else:
            finalists, analysis = racing.search(race, scenario.space, scenario.method.method, scenario.rows), None
        winner = finalists[0].trial
        outcome: dict[str, Any] = self._outcome(finalists) | {"taguchi": analysis, "test": self._test(winner)}
        path = proof.ablation(scenario.space, scenario.default, winner.setting, self._measure) if winner.number else []
        self._ledger.put(tuning=outcome | {"ablation": path})
        self._store_trials()
        tuned = {"algorithm": scenario.contender.solver.name, "params": winner.setting}
        head = {"version": FILE_VERSION, "description": outcome["test"]["words"]}
        write_bytes(self._ledger.folder / TUNED_FILE, yaml_text(head | tuned).encode())
        return winner.setting

    def _cell(self, case: Case, setting: Setting, label: str = "", **tags: str) -> Cell:
        cell = self._scenario.study.cell(case, self._scenario.contender, setting)
        return replace(cell, label=label or cell.label, tags={"tuning": self._identity, **tags})

    def _values(self, runs: Sequence[tuple[Cell, Sequence[int]]], numbers: list[int]) -> list[list[float | None]]:
        wanted = [(number, cell, seeds) for number, (cell, seeds) in zip(numbers, runs, strict=True)]
        orders = self._sweep.missing(self._ledger, wanted)
        self._bar.skip(sum(len(seeds) for _, seeds in runs) - sum(len(order.seeds) for order in orders))
        self._sweep.complete(self._ledger, orders, self._bar)
        outcomes = {number: self._ledger.outcomes(number) for number in numbers}
        return [[outcomes[number][seed][1] for seed in seeds] for number, _, seeds in wanted]

    def _evaluate(self, runs: Sequence[tuple[Trial, Pair]]) -> list[float | None]:
        cases = self._scenario.train
        cells = [
            self._cell(cases[pair.instance], trial.setting, phase="train", trial=str(trial.number))
            for trial, pair in runs
        ]
        seeded = [(cell, [pair.seed]) for cell, (_, pair) in zip(cells, runs, strict=True)]
        return [values[0] for values in self._values(seeded, register(self._ledger, cells))]

    def _test(self, winner: Trial) -> dict[str, Any]:
        scenario, trials = self._scenario, {"default": self._race.trials[0], "tuned": winner}
        contenders = [replace(scenario.contender, label=label, seeds=self._test_seeds) for label in trials]
        study = replace(scenario.study, contenders=contenders, baselines=["default"])
        cells = [
            self._cell(case, trial.setting, label if trial.number else "default", phase="test", trial=str(trial.number))
            for case in study.cases
            for label, trial in trials.items()
        ]
        runs = [(cell, study.seeds(cell.case, contenders[0])) for cell in cells]
        self._bar.total += sum(len(seeds) for _, seeds in runs)
        values = np.array(self._values(runs, store_plan(self._ledger, study, cells)), dtype=float)
        if not any(value is not None for trial in self._race.trials for value in trial.values.values()):
            raise InputError(
                "no run of the tuning gave a value; `shopbench status` shows why", file=self._ledger.folder
            )
        gains = proof.gains(values[0::2], values[1::2])
        bases = np.unique([case.base for case in study.cases], return_inverse=True)[1]
        return proof.verdict(np.bincount(bases, gains) / np.bincount(bases), winner.number == 0)

    def _measure(self, settings: Sequence[Setting]) -> np.ndarray:
        """On the first test seed of some of the test instances."""
        study = self._scenario.study
        cases = study.cases[:: -(-len(study.cases) // _ABLATION_INSTANCES)]
        seeds = study.seeds(cases[0], replace(self._scenario.contender, seeds=self._test_seeds))[:1]
        cells = [self._cell(case, setting, phase="ablation") for setting in settings for case in cases]
        self._bar.total += len(cells)
        values = self._values([(cell, seeds) for cell in cells], register(self._ledger, cells, relabel=False))
        return np.array(values, dtype=float).reshape(len(settings), len(cases), 1)

    def _outcome(self, finalists: list[racing.Finalist]) -> dict[str, Any]:
        scenario, trials = self._scenario, self._race.trials
        return {
            "identity": self._identity,
            "algorithm": scenario.contender.solver.name,
            "method": scenario.method.method,
            "runs": self._race.spent,
            "train": {case.name: case.fingerprint for case in scenario.train},
            "space": scenario.space.describe(),
            "winner": finalists[0].trial.number,
            "finalists": [
                {"number": trial.number, "pairs": pairs, "score": score} for trial, pairs, score in finalists
            ],
            "importance": importances(trials, scenario.space) if scenario.method.method != "taguchi" else {},
            "trials": [
                {name: getattr(trial, name) for name in ("number", "setting", "origin", "score")}
                | {"runs": len(trial.values), "failures": list(trial.values.values()).count(None)}
                for trial in trials
            ],
        }

    def _store_trials(self) -> None:
        """For optuna-dashboard. A trial's score is final only now, as a dropped one may come back until the end."""
        path, name = self._ledger.folder / OPTUNA_FILE, f"{self._ledger.get('name')}-{self._identity}"
        with tempfile.TemporaryDirectory() as folder:  # so that a kill leaves no half-written storage
            (draft := Path(folder, OPTUNA_FILE)).write_bytes(path.read_bytes() if path.exists() else b"")
            storage = optuna.storages.RDBStorage(f"sqlite:///{draft}")
            if name in optuna.get_all_study_names(storage):
                optuna.delete_study(study_name=name, storage=storage)
            trials = (frozen(trial, self._scenario.space) for trial in self._race.trials)
            optuna.create_study(storage=storage, study_name=name).add_trials(trials)
            storage.engine.dispose()
            write_bytes(path, draft.read_bytes())
