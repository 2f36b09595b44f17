"""A finished tuning's trials as an Optuna storage, for optuna-dashboard."""

from pathlib import Path

import optuna

from shopbench.ledger.tuning_outcome import TuningOutcome
from shopbench.plugins.watchdog import scratch_folder
from shopbench.spaces.space import SearchSpace
from shopbench.tuning.sampling import frozen_trial
from shopsolvers.io.text import write_bytes

OPTUNA_FILE = "optuna.db"


def store_trials(path: Path, name: str, outcome: TuningOutcome, space: SearchSpace) -> None:
    """A trial's score is final only at the end, as a trial that fell behind may come back until then."""
    study_name = f"{name}-{outcome.identity}"
    with scratch_folder("shopbench-") as folder:  # so that a kill leaves no half-written storage
        draft = folder / OPTUNA_FILE
        draft.write_bytes(path.read_bytes() if path.exists() else b"")
        storage = optuna.storages.RDBStorage(f"sqlite:///{draft}")
        if study_name in optuna.get_all_study_names(storage):
            optuna.delete_study(study_name=study_name, storage=storage)

        study = optuna.create_study(storage=storage, study_name=study_name)
        for trial in outcome.trials:
            study.add_trial(frozen_trial(trial.configuration, trial.origin, trial.runs, trial.score, space))
        storage.engine.dispose()
        write_bytes(path, draft.read_bytes())
