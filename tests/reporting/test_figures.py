"""Figures can go into a paper as they are: nothing overprints or is cut off, and their prose is in their captions."""

import re
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import shopbench
from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.ledger.tuning_outcome import AblationStep, TaguchiAnalysis
from shopbench.reporting.figures.gantt import gantt
from shopbench.reporting.figures.gantt_sketch import gantt_sketch
from shopbench.reporting.figures.style import COLUMN, lay_out, styled
from shopbench.reporting.figures.tuning import tuning_figures
from shopbench.reporting.render import figure_files
from support import CASES, SMALL, cli, generated, made_up, program, run_here, template, write_study

pytestmark = pytest.mark.thorough

LONG = [
    "Hybrid genetic algorithm with path relinking",
    "Hybrid_tabu_search_with_path_relinking",
    "WWMMWWMMWWMMWWMMWWMMWWMMWWMMWWMMWWMMWWMM",
    "An iterated greedy algorithm with optimisation of partial solutions, second variant",
    "An iterated greedy algorithm with optimisation of complete solutions, second variant",
    "改进的人工蜂群算法",
]
SWITCHES = """
import shopbench

@shopbench.algorithm("memetic", problem="parallel")
def memetic(instance, run, *, local_search_on_children: bool = True, restart: bool = True, crossover: str = "order"):
    raise NotImplementedError
"""


def shown_texts(figure):
    """Matplotlib also keeps labels for the ticks just outside an axis, and does not draw those."""
    undrawn = set()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        drawn = axis._update_ticks()
        for tick in (*axis.majorTicks, *axis.minorTicks):
            if tick not in drawn:
                undrawn |= {tick.label1, tick.label2}
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in undrawn]


def flaws(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    boxes = [(text.get_text(), text.get_window_extent(renderer)) for text in shown_texts(figure)]
    page = figure.bbox.padded(1)
    found = [f"{text!r} is cut off" for text, box in boxes if not all(page.contains(*xy) for xy in box.corners())]
    for (one, first), (other, second) in combinations(boxes, 2):
        if first.padded(-0.5).overlaps(second.padded(-0.5)):
            found.append(f"{one!r} overprints {other!r}")
    for axes in figure.axes:
        if any(legend.get_window_extent(renderer).overlaps(axes.bbox) for legend in figure.legends):
            found.append("a legend covers a plot")
        if axes.bbox.width < 0.7 * figure.dpi or axes.bbox.height < 0.25 * figure.dpi:
            found.append("a plot has no room")
    if figure.get_figheight() > 9:
        found.append("it is higher than a page")
    return found


@pytest.fixture
def drawn(monkeypatch):
    """Builds a report, and gives each figure's flaws and texts. No picture is saved, as that takes most of the time."""
    seen = {}

    def look_at(named):
        lay_out(named.figure)
        seen[named.name] = flaws(named.figure), [text.get_text() for text in shown_texts(named.figure)]
        return figure_files._Drawn(named.name, named.caption, list(named.notes), list(named.warnings), 3.4, [b""] * 3)

    monkeypatch.setattr(figure_files, "forked_map", lambda _, figures: list(map(look_at, figures)))

    def report(folder):
        shopbench.report(folder)
        assert {name: found for name, (found, _) in seen.items() if found} == {}
        return {name: [" ".join(text.split()) for text in texts] for name, (_, texts) in seen.items()}

    return report


def noisy(level=100_000, spread=3000):
    draws = np.random.RandomState(1)
    return made_up(lambda spec, seed: level + draws.randint(spread) + spread // 10 * (len(spec.label) % 7))


def caption(folder, name):
    return (folder / "report" / "figures" / f"{name}.txt").read_text(encoding="utf-8")


def test_the_check_sees_each_kind_of_flaw():
    figure = Figure(figsize=(2, 2))
    axes = figure.subplots()
    axes.set_yticks([0.5, 0.52], ["a label that is far too long", "b"])
    figure.legend(axes.plot([0, 1]), ["line"], loc="center")
    found = " ".join(flaws(figure))
    assert "is cut off" in found and "overprints 'b'" in found and "covers a plot" in found


@pytest.mark.parametrize(
    "labels", [LONG[:4], pytest.param(LONG + [f"IG-{at}" for at in range(6)], marks=pytest.mark.long)], ids=len
)
def test_long_labels_and_many_algorithms(tmp_path, drawn, labels):
    algorithms = [{"name": "gats", "label": label, "params": {"population": 4 + at}} for at, label in enumerate(labels)]
    named = SMALL | {"factors": {"kind of plant, as its owner describes it": "a very large and old assembly plant"}}
    other = {"suite": "family-setups", "where": SMALL["where"] | {"jobs": 50, "machines": 4}}
    other["factors"] = dict.fromkeys(named["factors"], "small")
    objective = "total_tardiness=0.25,weighted_tardiness=0.125,total_setup=0.125,makespan=0.5"
    study = write_study(tmp_path, instances=[named, other], algorithms=algorithms, seeds=3, objective=objective)
    texts = drawn(folder := run_here(study, make=noisy(level=123_456_789, spread=30_000)))

    assert {"means", "boxes", "boxes_1", "critical_difference", "profile", "interaction_jobs"} < texts.keys()
    assert labels[0] in texts["means"] and labels[0] in texts["profile"]
    assert any(text.endswith("#1") for text in texts["means"]) and f"#1 is {labels[3]}" in caption(folder, "means")


def test_a_three_switch_ablation(tmp_path, drawn):
    (tmp_path / "memetic.py").write_text(SWITCHES)
    switches = {"local_search_on_children": [True, False], "restart": [True, False]}
    switches["crossover"] = ["order", "partially mapped"]
    study = write_study(tmp_path, algorithms=[{"file": "memetic.py", "params": switches}], seeds=1)
    folder = run_here(study, lambda spec, seed, result: replace(result, evaluations=700), make=noisy())
    texts = drawn(folder)

    assert [f"memetic #{number}" for number in range(1, 9)] == [text for text in texts["means"] if "#" in text]
    assert "#2 is local_search_on_children=true restart=true crossover=partially mapped" in caption(folder, "means")
    assert "| memetic #8 | memetic local" in (folder / "report" / "tables" / "key.md").read_text()
    for name in ("means", "grid_main_effects", "profile"):
        assert caption(folder, name).count("went past its budget") == 1
    assert "went past" not in caption(folder, "gantt_1")
    assert max(len(text.split()) for own in texts.values() for text in own) <= 8  # labels, and no prose
    methods = (folder / "report" / "methods.txt").read_text()
    assert "8 configurations of memetic ran once" in methods and "used up to 700" in methods and "within" not in methods


@pytest.mark.long
def test_sweeps_fronts_and_many_algorithms(tmp_path, drawn):
    where = {"jobs": 20, "machines": [4, 6], "replicate": 1}
    instances = [{"suite": "crews-and-lines", "where": where, "sweep": {"crew_swing": [10, 11, 12, 13, 400]}}]
    algorithms = [{"name": "nsga2", "params": {"population": list(range(8, 22))}}]
    study = write_study(tmp_path, instances=instances, algorithms=algorithms, objective="makespan", seeds=1)
    assert {"fronts", "attainment", "sensitivity_crew_swing", "grid_main_effects"} < drawn(run_here(study)).keys()


def test_a_tunings_figures(tmp_path):
    shutil.copy(CASES.parent / "releases" / "0.2" / "results" / "gp" / "ledger.sqlite", tmp_path)
    with reading(tmp_path) as ledger:
        tuning = plan_of(ledger).tuning
    steps = [f"use_local_search_on_children_{at}: first improvement → best improvement" for at in range(3)]
    ablation = [AblationStep(change=step, gain=gain) for step, gain in zip(steps, [-123.4, 5, 2345.6], strict=True)]
    levels = {f"probability_of_a_long_move_{at}": ["best improvement", "first", 0.000125] for at in range(3)}
    values = {"responses": list(range(9)), "ratios": [-1000.0 * row for row in range(9)], "is_index": False}
    rows = [[row // 3, row % 3, (row + row // 3) % 3] for row in range(9)]
    taguchi = TaguchiAnalysis.model_construct(levels=levels, rows=rows, **values)
    with styled():
        figures = list(tuning_figures(tuning.model_copy(update={"ablation": ablation, "taguchi": taguchi})))
        assert {"main_effects", "main_effects_means", "history", "ablation"} <= {each.name for each in figures}
        for each in figures:
            lay_out(each.figure)
            assert flaws(each.figure) == [], each.name


@pytest.mark.parametrize("width", [COLUMN, 7])
@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: template("parallel"), "setup"),
        (lambda: template("resources"), "capacity"),
        (lambda: generated("family-setups", 90, 8, 7, 0.8, 0.4, 1), "family F1"),
        (lambda: generated("exclusive-tools", 20, 3, 5, 30, 1), "first tool"),
        (lambda: generated("crews-and-lines", 20, 6, 1), "change of shift"),
        (lambda: generated("flexible-shop", 10, 5, 5, 3, 1.5, 1), "J10"),
        (lambda: generated("flow-shop", 70, 60, 0.4, 0.6, 1), "coloured by job"),
    ],
)
def test_a_gantt_chart_has_its_names_and_a_legend(build, key, width):
    instance = build()
    schedule = shopbench.solve(instance, evaluations=2000).schedule
    with styled():
        figure = gantt(instance, schedule, "A title " * 9, width)
        assert flaws(figure) == []
    assert any(key in text.get_text() for legend in figure.legends for text in legend.texts)
    assert figure.axes[0].get_yticklabels()[0].get_text().split() == instance.machine_names[0].split()


def test_the_user_chooses_the_gantt_charts_and_an_own_problem_has_its_names(tmp_path, drawn):
    shutil.copytree(CASES / "reports" / "grid-figures-and-budget", tmp_path, dirs_exist_ok=True)
    report = {"gantt": {"instances": ["test3", "test1"], "algorithms": ["b", "a"]}, "boxes": ["test2"]}
    algorithms = [{"file": "guess.py", "label": label, "params": {"salt": at}} for at, label in enumerate("abc")]
    own = {"problem": "toy.py", "objective": "flow", "instances": ["test*.txt"], "budget": {"evaluations": 10}}
    texts = drawn(folder := run_here(write_study(tmp_path, algorithms=algorithms, report=report, **own)))

    charts = [re.search(r"of (\w) on (\w+)", caption(folder, f"gantt_{at}")).groups() for at in range(1, 5)]
    assert charts == [("b", "test3"), ("a", "test3"), ("b", "test1"), ("a", "test1")] and "gantt_5" not in texts
    assert {"Lathe", "job 0"} < set(texts["gantt_1"]) and any(text.startswith("O") for text in texts["gantt_1"])
    assert [text for text in texts["boxes_1"] if text.startswith("test")] == ["test2"]
    with pytest.raises(shopbench.InputError, match=r"gantt.: unknown instance 'test9'"):
        run_here(write_study(tmp_path, algorithms=algorithms, report={"gantt": "test9"}, **own))


def test_the_chart_for_the_screen_has_each_bar_in_its_place():
    instance = generated("flexible-shop", 4, 3, 3, 2, 1.5, 1)
    schedule = shopbench.solve(instance, "critical-path").schedule
    svg = ElementTree.fromstring(gantt_sketch(instance, schedule, "<b>\0"))
    paths = [path.get("d") for path in svg.iter("{http://www.w3.org/2000/svg}path")][: instance.jobs]
    bars = np.array(re.findall(r"M([\d.]+) ([\d.]+)h([\d.]+)", "".join(paths)), dtype=float)
    left, top, _ = bars.min(axis=0)
    per_tick = ((bars[:, 0] + bars[:, 2]).max() - left) / max(row.end for row in schedule)
    drawn = np.column_stack([(bars[:, 1] - top) / 34, (bars[:, 0] - left) / per_tick, bars[:, 2] / per_tick]).round()
    assert sorted(drawn.tolist()) == sorted([row.machine, row.start, row.end - row.start] for row in schedule)
    assert {"<b> ", *instance.machine_names, *instance.job_names} < set(svg.itertext())


def test_a_chart_can_be_an_svg(tmp_path):
    cli("solve", "product-a", "--algorithm", "machine-weight", "--gantt", "chart.svg", cwd=tmp_path)
    assert ElementTree.parse(tmp_path / "chart.svg").getroot().tag.endswith("svg")


def test_the_figures_and_tables_of_two_reports_go_into_one_paper(tmp_path):
    shutil.copytree(CASES / "reports" / "caveats-in-figures", tmp_path, dirs_exist_ok=True)
    names = ["main", "ablation_2"]
    for name in names:
        shopbench.compare(tmp_path / "runs.csv", tmp_path / "exact.csv", out=tmp_path / name)
    figures = tmp_path / "main" / "report" / "figures"
    assert {path.suffix for path in figures.glob("boxes.*")} == {".pdf", ".png", ".svg", ".tex", ".txt"}
    words = subprocess.check_output([program("pdftotext"), figures / "boxes.pdf", "-"], text=True)
    assert "checked" not in words and "Reported, not checked: A, B." in (figures / "boxes.txt").read_text()
    assert not re.search(r"MILP|\.csv", (figures / "boxes.txt").read_text())

    lines = [r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"]
    for name in names:
        lines += [f"\\input{{{name}/report/tables/summary}}\\input{{{name}/report/figures/boxes}}"]
        lines += [f"See \\ref{{tab:{name}:summary}} and \\ref{{fig:{name}:boxes}}."]
    (tmp_path / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    for _ in range(2):
        command = [program("pdflatex"), "-halt-on-error", "-no-shell-escape", "paper.tex"]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, stdin=subprocess.DEVNULL).stdout
    assert "Output written" in log and not re.search("multiply|undefined|Overfull", log), log[-2000:]
    assert "ablation_2/report/figures/boxes.pdf" in log.replace("\n", "")
    text = " ".join(subprocess.check_output(["pdftotext", tmp_path / "paper.pdf", "-"], text=True).split())
    assert "See 1 and 1." in text and "See 2 and 2." in text
