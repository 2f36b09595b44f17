"""`auto` against the best-known values of every public set. The exact peers take every third file, to save an hour."""

import shutil
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import shopbench
from common import DATA, main, show
from shopbench.published.bounds import read_bounds
from shopbench.study.suites import Suite
from shopsolvers.io.instances import instance_name
from solvers import PYJOBSHOP, study, values

RECORDS = Path(__file__).resolve().with_name("records")
MORE = "../more-data/"


class Set(NamedTuple):
    folder: str
    files: str = "*.txt"
    chose: tuple[str, ...] = ()  # the names of those that were looked at to choose a method or a default
    seconds: float = 10
    objective: str = "makespan"


SETS = {
    "Cicirello": Set(
        MORE + "tardiness/cicirello",
        "*.instance",
        ("*_[16]", "*_[157]1", "*_[1458]6"),
        seconds=5,
        objective="weighted_tardiness",
    ),
    "Taillard flow shops": Set(MORE + "flow-shop/taillard", chose=("*_0",)),
    "VRF small": Set(MORE + "flow-shop/vrf-small", chose=("*60_*",)),
    "VRF large": Set(MORE + "flow-shop/vrf-large", chose=("*",)),
    "ta01 to ta46": Set(MORE + "job-shop/taillard", "ta[0-4]*", ("ta[1-4]1*",)),
    "dmu41 to dmu76": Set(MORE + "job-shop/demirkol", "dmu[4-7]*", ("*1",)),
    "Large job shops": Set(MORE + "job-shop/large", "*.zip", ("*",)),
    "Brandimarte": Set("fjsp/brandimarte", chose=("*",)),
    "Dauzère": Set("fjsp/dauzere", chose=("*",)),
    "Behnke": Set("fjsp/behnke", chose=("*",)),
    "Vallada–Ruiz large": Set(MORE + "vallada-ruiz-unseen"),
    "UPMR": Set("upmr", chose=("16x2_1_M*", "25x6_1_U*", "30x4_1_M*", "30x6_1_J*"), seconds=2),
    "Vallada–Ruiz small": Set("vallada-ruiz/small", seconds=0.2),
}


def best_known(folder: str) -> pd.Series:
    """The lower of the folder's table and the shipped suite's."""
    known = {name: each.upper for name, each in read_bounds(DATA / folder / "bounds.csv").items()}
    name = Path(folder).name
    if "flow-shop/taillard" in folder:
        name = "taillard-flow-shop"
    newer = Suite(name).members() if "fjsp/" in folder or "flow-shop/" in folder else []
    return pd.Series(
        known | {each.name: min(each.bounds.upper, known[each.name]) for each in newer if each.name in known}
    )


def _keep_records(files: list[Path], known: pd.Series, schedules: Path) -> None:
    for file in files:
        found, kept = (folder / f"{instance_name(file)}.json" for folder in (schedules, RECORDS))
        new, old = (
            shopbench.check(file, each).metrics["makespan"] if each.exists() else 1e18 for each in (found, kept)
        )
        if new < min(known[instance_name(file)], old):
            shutil.copy(found, kept)


def _mean(gaps: pd.Series) -> str:
    return f"{gaps.mean():.2f} ({gaps.count()})" if gaps.count() else ""


def _row(each: Set) -> list:
    files, known = sorted((DATA / each.folder).glob(each.files)), best_known(each.folder)
    is_flexible = each.folder.startswith("fjsp")

    def found(paths: list[Path], algorithms: list[str], keep=None) -> pd.DataFrame:
        return values(study([{"files": list(map(str, paths))}], algorithms, each.seconds, each.objective, keep))

    ours = found(files, ["auto"], (lambda folder: _keep_records(files, known, folder)) if is_flexible else None)
    table = ours.join(found(files[1::3], ["cp-sat", *[PYJOBSHOP] * is_flexible]))
    known = known[table.index]
    gaps = 100 * (table.div(known, axis=0) - 1)[known > 0]
    unseen = [not any(fnmatch(name, pattern) for pattern in each.chose) for name in gaps.index]
    better = [f"{name} {table['auto'][name]:g}" for name in table.index[table["auto"] < known]]
    return [
        each.seconds,
        _mean(gaps["auto"]),
        _mean(gaps["auto"][unseen]),
        f"{gaps['auto'].max():.2f}",
        f"{(table['auto'] == known).sum()} / {len(better)} of {len(table)}",
        _mean(gaps["auto"][gaps.index.isin(map(instance_name, files[1::3]))]),
        "; ".join(f"{name} {_mean(gaps[name])}" for name in gaps.columns[1:]),
        ", ".join(better),
    ]


def _show_sets(sets: dict[str, Set]) -> None:
    header = ["Set", "Seconds", "Mean gap, % (files)", "On held-out files", "Largest", "Equal / better"]
    show([*header, "On the peers' files", "Peers", "Better"], ([name, *_row(each)] for name, each in sets.items()))


def flow_shops() -> None:
    _show_sets({name: each for name, each in SETS.items() if "flow-shop/" in each.folder})


def other_sets() -> None:
    _show_sets({name: each for name, each in SETS.items() if "flow-shop/" not in each.folder})


if __name__ == "__main__":
    main(flow_shops, other_sets)
