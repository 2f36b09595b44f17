"""What must be said beside an algorithm's name: that nothing checked its values, or that it did not search."""

import pandas as pd

from shopbench.analysis.runs import StudyRuns


class Remarks:
    """About the algorithms of some of a study's runs."""

    def __init__(self, study: StudyRuns, runs: pd.DataFrame) -> None:
        self._reported = study.reported
        self.unverified = set(runs.loc[runs["status"] == "unverified", "algorithm"])

        # A run that gave back the schedule that it started from, and did not prove it optimal.
        self.is_warm_start = pd.Series(False, runs.index)
        if "source" in study.extras:
            sources = runs["run"].map(study.extras["source"])
            self.is_warm_start = (sources == "warm start") & (runs["status"] == "feasible")

        # The count of those runs and of all runs, for each algorithm that has any.
        counts = self.is_warm_start.groupby(runs["algorithm"], sort=False).agg(["sum", "count"])
        self.warm_starts = {str(label): (warm, total) for label, warm, total in counts.itertuples() if warm}

    def with_remark(self, label: str) -> str:
        if label in self._reported:
            return f"{label} (reported)"
        if label in self.warm_starts:
            warm, total = self.warm_starts[label]
            return f"{label} (warm start {warm}/{total})"
        if label in self.unverified:
            return f"{label} (unverified)"
        return label
