"""Whether a tuning that the ledger holds is the one that is asked for, whichever release finished it."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from shopbench.execution.executor import Options
from shopbench.execution.progress import tell
from shopbench.ledger.database import RunKey
from shopbench.ledger.plan import Plan, plans
from shopbench.ledger.releases import v0_1
from shopbench.ledger.reuse import kept_notice
from shopbench.ledger.spec_index import SpecIndex
from shopbench.study.study import RunSpec
from shopbench.tuning.scenario import Scenario

_OTHER_KEYS = "its method, runs or seed changed"


class EarlierTuning:
    """A finished tuning in the ledger, beside the scenario that is asked for now."""

    def __init__(self, index: SpecIndex, plan: Plan, scenario: Scenario) -> None:
        assert plan.tuning is not None
        self.plan = plan
        self.outcome = plan.tuning
        self.runs = plan.resolved.tuning.runs  # that were asked for
        self.default = index.specs[plan.instances[0].specs[0]]
        self._index = index
        self._scenario = scenario

    def _is_stored_as(self, spec: RunSpec, number: int) -> bool:
        return number == self._index.find(spec) or number in self._index.other_revisions(spec).values()

    def _has_same_method(self) -> bool:
        stored = self.plan.resolved.tuning
        wanted = self._scenario.keys
        had_old_default = stored.method == v0_1.DEFAULT_METHOD and "method" not in wanted.model_fields_set
        is_same_method = self.outcome.method == self._scenario.method.name or had_old_default
        return is_same_method and stored.opening == wanted.opening and stored.seed == wanted.seed

    def _has_same_options(self) -> bool:
        """An earlier release did not use irace's `testType`, and a finished tuning stays finished."""
        options = self._scenario.options
        is_irace_project = "launch" in self.plan.resolved.algorithm_entries[0]
        if is_irace_project and "options" not in self.outcome.model_fields_set:
            return options.keys() <= {"aim"}
        return self.outcome.options == options

    def _has_same_default(self, defaults: dict[str, RunSpec]) -> bool:
        for used in self.outcome.specs:
            if used.phase == "train" and used.trial == "0":
                fingerprint = self._index.specs[used.spec].fingerprint
                default = defaults[fingerprint]
                if self._scenario.keys.capping:  # its run may have had a cap
                    default = replace(default, budget=self._index.specs[used.spec].budget)
                if not self._is_stored_as(default, used.spec):
                    return False
        return True

    def _has_same_space(self, defaults: dict[str, RunSpec]) -> bool:
        scenario = self._scenario
        label = scenario.algorithm_entry.label
        is_written_alike = self.plan.resolved.space_of(label) == scenario.study.resolved.space_of(label)
        if scenario.has_shipped_space and is_written_alike:  # a shipped space may change with a release
            return True
        if self.outcome.space_hash is not None:
            return self.outcome.space_hash == scenario.space_hash
        keys = [v0_1.spec_key(defaults[instance.fingerprint], self.default) for instance in scenario.train]
        return self.outcome.identity == scenario.identity_from(keys, self.outcome.method, self.runs)

    def difference(self) -> str:
        """What keeps its search from being the scenario's, if anything. Another revision or more runs do not."""
        scenario = self._scenario
        defaults = {each.fingerprint: scenario.study.spec(each, scenario.algorithm_entry) for each in scenario.train}
        if not self._has_same_method():
            return _OTHER_KEYS
        if not self._has_same_options():
            return "its aim or the way that it searches changed"
        if self.outcome.start != scenario.start:
            return "the configurations that it starts from changed"
        if list(self.outcome.train.values()) != [instance.fingerprint for instance in scenario.train]:
            return "its training instances changed"
        if not self._has_same_default(defaults):
            return "the algorithm's code, parameters, objective or budget changed"
        if not self._has_same_space(defaults):
            return "its search space changed"
        return ""

    def has_all_runs_in(self, reusable: set[RunKey]) -> bool:
        return all((used.spec, seed) in reusable for used in self.outcome.specs for seed in used.seeds)

    def pairs(self, first_seed: int) -> dict[int, list[int]]:
        """The pairs that each trial was evaluated on, by the trial's number."""
        pairs: dict[int, list[int]] = defaultdict(list)
        for used in self.outcome.specs:
            if used.phase == "train" and used.trial:
                pairs[int(used.trial)] += [seed - first_seed for seed in used.seeds]
        return pairs

    def test_specs(self) -> list[int] | None:
        """The specifications of its validation, if that had just the scenario's test instances and seeds."""
        scenario = self._scenario
        instances = scenario.study.instances
        stored = {instance.fingerprint: instance.specs for instance in self.plan.instances}
        if stored.keys() != {instance.fingerprint for instance in instances}:
            return None
        if self.plan.columns[0].seeds != scenario.test_seeds:
            return None
        for instance in instances:
            default = scenario.study.spec(instance, scenario.algorithm_entry)
            if not self._is_stored_as(default, stored[instance.fingerprint][0]):
                return None
        return [number for instance in instances for number in stored[instance.fingerprint]]


class Reuse(NamedTuple):
    """What the ledger can give to a tuning. At most one of the two is set."""

    finished: EarlierTuning | None = None  # its search need not be repeated
    shorter: EarlierTuning | None = None  # the search goes on from it


def find_earlier(index: SpecIndex, scenario: Scenario, reusable: set[RunKey], options: Options) -> Reuse:
    """Look through the finished tunings, the newest first, and tell the user what is kept or has changed."""
    tunings = [EarlierTuning(index, plan, scenario) for plan in plans(index.ledger) if plan.tuning]
    if not tunings:
        return Reuse()
    if index.ledger.get("tuning"):  # store it with its runs listed, before a new search gives them other tags
        index.ledger.put(tuning=tunings[0].outcome.stored())

    name = scenario.study.name
    default = scenario.study.spec(scenario.study.instances[0], scenario.algorithm_entry)
    causes = []
    shorter = []
    for earlier in tunings:
        difference = earlier.difference()
        is_current = earlier.default.revision in (None, default.algorithm.revision)
        if difference:
            causes.append(difference)
        elif not earlier.has_all_runs_in(reusable):
            retried = "starved" if options.retry_starved else "failed"
            causes.append(f"its {retried} runs are tried again")
        elif earlier.runs != (scenario.keys.runs or 0):
            causes.append(_OTHER_KEYS)
            is_one_race = len(scenario.aims) == 1 and not scenario.keys.capping and not scenario.method.is_fixed_design
            if is_current and earlier.runs < scenario.runs and is_one_race:
                shorter.append(earlier)
        elif is_current:
            return Reuse(finished=earlier)
        elif earlier.test_specs() and not options.remake:
            tell(kept_notice(name, earlier.default, default, "the tuning"))
            return Reuse(finished=earlier)
        else:
            causes.append(f"it was made with {earlier.default.version}, and {default.algorithm.revision} is installed")

    if shorter:
        longest = max(shorter, key=lambda earlier: earlier.runs)
        tell(f"{name}: it goes on from its {longest.outcome.runs:,} runs, to {scenario.runs:,}.")
        return Reuse(shorter=longest)
    total_seconds = scenario.keys.total_seconds
    budget = f"{total_seconds:g} s of runs" if total_seconds else f"{scenario.runs:,} runs"
    tell(
        f"{name}: {causes[0]}, so the tuning is rerun, in up to {budget} and its test. "
        f"The earlier one stays in the ledger, as plan {tunings[0].plan.number}."
    )
    return Reuse()
