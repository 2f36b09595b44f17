"""What a tuning does on its test instances: the validation, the ablation, and the test of a front or of levels."""

import math
from collections.abc import Sequence
from functools import partial

import moocore
import numpy as np

from shopbench.analysis import validation
from shopbench.ledger.tuning_outcome import AblationStep, FrontMember, LevelTest, SearchOutcome, TuningOutcome
from shopbench.spaces.space import Configuration
from shopbench.study.instances import StudyInstance
from shopbench.study.study import RunSpec
from shopbench.tuning.ablation import ablation
from shopbench.tuning.runs import TuningRuns
from shopbench.tuning.scenario import SEED_STRIDE, Scenario

_ABLATION_INSTANCES = 20


def _mean(gains: np.ndarray) -> float | None:
    return float(gains.mean()) if len(gains) else None


class Test:
    """Each test instance has seeds of its own. Or noise that depends on the seed alone would look like a gain."""

    def __init__(self, scenario: Scenario, runs: TuningRuns, search: SearchOutcome) -> None:
        self._scenario = scenario
        self._runs = runs
        self._search = search
        self._instances = scenario.study.instances
        self._bases = np.array([instance.base for instance in self._instances])
        self._aim = scenario.aims[0]

    def _seeds(self, row: int) -> Sequence[int]:
        if self._scenario.algorithm.deterministic:
            return [1]
        return [seed + row * SEED_STRIDE for seed in self._scenario.test_seeds]

    def _spec(self, instance: StudyInstance, configuration: Configuration, label: str = "", **tags: str) -> RunSpec:
        return self._scenario.spec(instance, configuration, {"tuning": self._search.identity, **tags}, label)

    def _values(self, specs: Sequence[Sequence[RunSpec]], rows: Sequence[int], seeds: int | None = None) -> np.ndarray:
        """[aim, configuration, instance, seed]. `specs` is by configuration, and then by instance in `rows`."""
        runs = [(own[at], self._seeds(row)[:seeds]) for at, row in enumerate(rows) for own in specs]
        values = np.array(self._runs.test_values(runs, relabel=runs[0][0].tags["phase"] == "test"), dtype=float)
        return values.reshape(len(rows), len(specs), -1, len(self._scenario.aims)).transpose(3, 1, 0, 2)

    def _measured(self, configurations: Sequence[Configuration], phase: str, is_rough: bool = False) -> np.ndarray:
        """On all the test runs, or roughly: on the first seed of some of the test instances."""
        rows = self._rows(is_rough)
        specs = [[self._spec(self._instances[row], each, phase=phase) for row in rows] for each in configurations]
        return self._values(specs, rows, 1 if is_rough else None)

    def _rows(self, is_rough: bool) -> range:
        count = len(self._instances)
        return range(0, count, math.ceil(count / _ABLATION_INSTANCES) if is_rough else 1)

    def _ablation_gains(self, is_whole: bool, configurations: Sequence[Configuration], is_rough: bool) -> list[float]:
        is_rough = is_rough or not is_whole
        default, *others = self._measured(
            [self._search.default_trial.configuration, *configurations], "ablation", is_rough
        )[0]
        bases = self._bases[self._rows(is_rough)]
        found = [validation.by_base(validation.gains(default, each, self._aim.is_arithmetic), bases) for each in others]
        return [float(gains.mean()) if len(gains) else math.nan for gains in found]

    def _ablation(self, test_runs: int) -> tuple[list[AblationStep], bool]:
        """Its path ends at the verdict's gain, unless that would take more runs than the search did."""
        default = self._search.default_trial.configuration
        tuned = self._search.winning_trial.configuration
        changes = sum(default.get(name, value) != value for name, value in tuned.items())
        is_whole = (changes - 1) * test_runs <= self._search.runs
        if tuned == default or not self._scenario.is_held_out:
            return [], is_whole
        return ablation(self._scenario.space, default, tuned, partial(self._ablation_gains, is_whole)), is_whole

    def _front(self) -> list[FrontMember]:
        """The default comes first. Each mean is over the runs in which every member has a value."""
        if not self._search.front:
            return []
        numbers = list(dict.fromkeys([0, *self._search.front]))
        values = self._measured([self._search.trials[number].configuration for number in numbers], "front")
        failures = np.isnan(values).any(axis=0)
        is_shared = ~failures.any(axis=0)
        if not is_shared.any():
            return []
        means = values[:, :, is_shared].mean(axis=2).T
        members = zip(numbers, means.tolist(), failures.sum(axis=(1, 2)), moocore.is_nondominated(means), strict=True)
        return [
            FrontMember(number=number, means=own, failures=int(failed), is_beaten=not is_on_front)
            for number, own, failed, is_on_front in members
        ]

    def _levels(self, single_best: np.ndarray) -> dict[str, object]:
        """Each test instance is run with the configuration of its level."""
        search = self._search
        if not search.factor:
            return {}
        by_level = {level.level: level.configuration for level in search.levels}
        own_levels = [instance.factors[search.factor] for instance in self._instances]
        specs = [
            self._spec(instance, by_level[level], phase="levels")
            for instance, level in zip(self._instances, own_levels, strict=True)
        ]
        values = self._values([specs], range(len(specs)))[0, 0]

        tests = []
        for level in by_level:
            rows = [row for row, own in enumerate(own_levels) if own == level]
            gains = validation.gains(single_best[rows], values[rows], self._aim.is_arithmetic)
            gains = validation.by_base(gains, self._bases[rows])
            tests.append(LevelTest(instances=len(gains), gain=_mean(gains)))
        tested = validation.Tested(
            self._aim.words(str(self._scenario.study.objective)),
            self._aim.is_arithmetic,
            candidate=f"a configuration for each level of {search.factor}",
            reference="the single best one",
        )
        return {"level_tests": tests, "levels_test": validation.verdict(tested, single_best, values, self._bases)}

    def outcome(self) -> tuple[TuningOutcome, list[RunSpec]]:
        """The whole outcome, and the validation's specifications: by instance, the default's and then the winner's."""
        search = self._search
        specs = []
        for trial in (search.default_trial, search.winning_trial):
            label = "tuned" if trial.number else "default"
            tags = {"phase": "test", "trial": str(trial.number)}
            specs.append([self._spec(instance, trial.configuration, label, **tags) for instance in self._instances])
        default, tuned = self._values(specs, range(len(self._instances)))[0]

        words = self._aim.words(str(self._scenario.study.objective))
        test = validation.verdict(
            validation.Tested.of(search, words, self._aim.is_arithmetic), default, tuned, self._bases
        )
        steps, is_whole = self._ablation(default.size)
        outcome = search.validated(
            test=test,
            seed_stride=SEED_STRIDE,
            ablation=steps,
            is_ablation_whole=is_whole,
            tested_front=self._front(),
            aim_words=[aim.words(str(self._scenario.study.objective)) for aim in self._scenario.aims],
            **self._levels(tuned),
            specs=list(self._runs.used.values()),
        )
        return outcome, [spec for pair in zip(*specs, strict=True) for spec in pair]
