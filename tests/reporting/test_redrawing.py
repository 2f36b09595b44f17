"""A figure is drawn again just where what it shows has changed."""

import os
import shutil
import sys

import pytest

import shopbench
from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.reporting import build
from shopbench.reporting.render import figure_files
from shopbench.reporting.render.forking import forked_map
from support import SMALL, made_up, run_here, wait_for, write_study

pytestmark = pytest.mark.thorough

TWO = [SMALL | {"where": SMALL["where"] | {"machines": 4}}]


def figures(folder):
    return {path.name: path.read_bytes() for path in (folder / "report" / "figures").iterdir()}


@pytest.mark.long
def test_only_changed_figures_are_drawn(tmp_path, monkeypatch):
    def drawn(value=lambda spec, seed: 90_000 + seed + len(spec.label), **changes):
        names.clear()
        study = write_study(tmp_path, instances=TWO, algorithms=["gats", "bee-colony"], **changes)
        shopbench.report(run_here(study, make=made_up(value)), study=study)
        return set(names)

    def noting(function, pictures):
        names.extend(each.name for each in pictures)
        return forked_map(function, pictures)

    names, folder = [], tmp_path / "results" / "small"
    monkeypatch.setattr(figure_files, "forked_map", noting)
    every, charts = drawn(), {"gantt_1", "gantt_2"}
    assert charts < every and drawn(report={"captions": {"boxes": "Other words"}}) == set()
    assert "Other words" in (folder / "report" / "index.html").read_text()
    (folder / "report" / "figures" / "gantt_1.pdf").write_text("damaged")
    every.add("boxes_1")  # it takes three runs
    assert drawn(seeds=3) == every - {"gantt_2"}
    kept = figures(folder)
    shutil.rmtree(folder / "report")
    assert drawn(seeds=3) == every and figures(folder) == kept
    assert drawn(lambda spec, seed: 80_000, seeds=4) == every


def test_the_table_is_announced_before_any_figure_is_drawn(tmp_path):
    def announce(folder, summary):
        assert not (folder / "report").exists()
        raise InterruptedError(summary.tables[0].title)

    with (
        reading(run_here(write_study(tmp_path, instances=TWO))) as ledger,
        pytest.raises(InterruptedError, match="total_tardiness over 2 instances"),
    ):
        build.build_report(ledger, plan_of(ledger), announce=announce)


@pytest.mark.skipif(sys.platform != "linux", reason="work is shared only there")
@pytest.mark.parametrize("helper_dies", [False, True])
def test_items_go_to_whichever_process_is_free(tmp_path, monkeypatch, helper_dies):
    monkeypatch.setattr("shopbench.reporting.render.forking.usable_cores", lambda: 2)
    ours = os.getpid()

    def square(number):
        if os.getpid() == ours:
            wait_for((tmp_path / "helper began").exists)
            if number == 8:
                (tmp_path / "last item").touch()
        else:
            (tmp_path / "helper began").touch()
            wait_for((tmp_path / "last item").exists)
            if helper_dies:
                os._exit(1)
        return number**2, os.getpid()

    squares, makers = zip(*forked_map(square, range(9)), strict=True)
    assert list(squares) == [number**2 for number in range(9)]
    assert makers.count(ours) == (9 if helper_dies else 8)
