"""The best checked runs of a comparison, and their solutions."""

from typing import Any

import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import CHECKED, StudyRuns
from shopbench.ledger.results import solutions_in
from shopbench.plugins.stored_forms import instance_of
from shopsolvers.model.instance import Instance


def best_runs(comparison: Comparison) -> pd.DataFrame:
    """One for each instance; among equals, the first in the plan's order."""
    checked = comparison.runs[comparison.runs["status"].isin(CHECKED)]
    return checked.loc[checked.groupby("instance", sort=False)["objective"].idxmin()].set_index("instance")


def stored_instance(study: StudyRuns, run: pd.Series) -> Instance:
    return instance_of(study.ledger.document(study.specs[run["spec"]].document))


def stored_solution(study: StudyRuns, run: pd.Series) -> Any:
    return solutions_in(study.ledger.run(int(run["run"])).result)[0]
