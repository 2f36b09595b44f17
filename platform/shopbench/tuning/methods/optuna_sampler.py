"""Any of Optuna's samplers, with racing. It is told each trial's score, and asked for the new configurations."""

import copy
from collections.abc import Callable

import optuna
from optuna.trial import TrialState

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.tuning.methods.raced import RacedMethod
from shopbench.tuning.race import Race, identity
from shopbench.tuning.sampling import frozen_trial, new_configurations, quietly, tell
from shopbench.tuning.surrogate import Surrogate
from shopsolvers.model.errors import InputError


class OptunaSampler(RacedMethod):
    """The sampler proposes the configurations. The Gaussian process still picks the leaders and the finalists."""

    leaders_share = 0.2
    uses_model = True

    def __init__(self, name: str, fingerprint: str, make: Callable[[int], optuna.samplers.BaseSampler]) -> None:
        """`make` takes a seed."""
        self.name = name
        self.fingerprint = fingerprint
        self._make = make
        self._race: Race | None = None
        self._study = optuna.create_study()

    def _told(self, race: Race, space: SearchSpace) -> optuna.Study:
        """A score changes as more runs come, and a finished trial of Optuna's cannot. So the study is built anew.

        What the sampler has noted on the study and its trials goes along, and each trial keeps its number.
        """
        if race is not self._race:
            self._race = race
            self._study = optuna.create_study(sampler=self._make(race.seed_of_step("sample")))
        last = self._study
        study = optuna.create_study(sampler=last.sampler)
        for key, value in last._storage.get_study_system_attrs(last._study_id).items():
            study._storage.set_study_system_attr(study._study_id, key, value)

        untold = {identity(trial.configuration): trial for trial in race.trials}
        for known in map(copy.copy, last.get_trials(deepcopy=False)):
            trial = untold.pop(identity(known.user_attrs.get("setting", {})), None)
            if trial and known.state == TrialState.COMPLETE:
                known.value = trial.score
            study.add_trial(known)
            if known.state == TrialState.RUNNING and trial is None:  # the budget ended before it was run
                tell(study, known.number, None)
            elif known.state == TrialState.RUNNING and trial and trial.values:
                tell(study, known.number, trial.score)
        for trial in untold.values():  # the default, the user's own, and those from before a stop
            if trial.values:
                study.add_trial(frozen_trial(trial.configuration, trial.origin, len(trial.values), trial.score, space))
        self._study = study
        return study

    def propose(self, race: Race, space: SearchSpace, model: Surrogate | None, count: int) -> list[Configuration]:
        try:
            with quietly():
                return new_configurations(race, space, count, guide=self._told(race, space))
        except InputError:
            raise
        except Exception as error:
            cause = f"the sampler {self.name} failed with {type(error).__name__}: {error}"
            raise InputError(f"{cause}. The runs so far are kept") from error
