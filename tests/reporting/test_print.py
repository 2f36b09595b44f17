"""Tables and figures as they come out in print."""

import re
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import shopbench
from shopbench.reporting.figures.palette import job_colour, oklab
from shopsolvers.model.result import Point
from support import made_up, program, run_here, write_study

pytestmark = pytest.mark.thorough

LABELS = [
    "GA",
    "Hybrid_tabu_search_with_path_relinking",
    "SA & 5%",
    "WWMM-GASA",
    "蜂群",
    *(f"IG-{at}" for at in range(7)),
]
CLASSES = [
    "{article}",
    "[twocolumn]{article}",
    "[preprint,12pt]{elsarticle}",
    "[5p]{elsarticle}",
    "[journal]{IEEEtran}",
]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, draws = tmp_path_factory.mktemp("print"), np.random.RandomState(1)
    algorithms = [{"name": "gats", "label": label, "params": {"population": 4 + at}} for at, label in enumerate(LABELS)]
    instances = [{"suite": "family-setups", "where": {"family_size": 7, "replicate": 1, "tau": 0.8}}]
    make = made_up(lambda cell, seed: draws.randint(100_000, 103_000) + 300 * LABELS.index(cell.label))
    results = run_here(write_study(folder, instances=instances, algorithms=algorithms), make=make)
    shopbench.report(results)
    return results / "report"


def sizes_of_type(pdf):
    """In points, of every piece of text."""
    command = [program("pdftohtml"), "-xml", "-zoom", "3", "-i", "-stdout", pdf]
    pages = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stdout
    return {int(size) / 3 for size in re.findall(r'<fontspec[^>]* size="(\d+)"', pages)}


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.long
def test_twelve_algorithms_fit_the_page_at_seven_points_or_more(report, kind, tmp_path):
    name = re.findall(r"{(\w+)}", kind)[0]
    if subprocess.run([program("kpsewhich"), f"{name}.cls"], capture_output=True).returncode:
        pytest.skip(f"{name} is not installed")
    inputs = [f"\\input{{{path}}}\\clearpage" for path in sorted(report.glob("tables/*.tex")) if path.stem != "all"]
    plain_captions = r"\renewcommand{\scdefault}{n}"  # IEEEtran sets them in small capitals
    lines = [f"\\documentclass{kind}", r"\usepackage{booktabs}"]
    lines += [r"\begin{document}", plain_captions, "Text.", *inputs, r"\end{document}"]
    (tmp_path / "paper.tex").write_text("\n".join(lines))
    command = [program("pdflatex"), "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall(r"Overfull.*|Float too large.*", done.stdout)
    assert min(sizes_of_type(tmp_path / "paper.pdf")) >= 7


@pytest.mark.long
def test_figures_are_a_column_wide_with_embedded_type_of_seven_points(report):
    figures = sorted(report.glob("figures/*.pdf"))
    assert {"means", "interaction_jobs", "convergence_1", "time_to_target"} < {each.stem for each in figures}
    for figure in figures:
        assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", figure.read_bytes())[1]) <= 252, figure
        assert min(sizes_of_type(figure)) >= 7, figure
        fonts = subprocess.run([program("pdffonts"), figure], capture_output=True, text=True).stdout.splitlines()[2:]
        assert fonts and all("Type 3" not in font and font.split()[-5] == "yes" for font in fonts)


def test_thirty_jobs_have_colours_well_apart():
    seen = oklab(np.array([to_rgb(job_colour(job)) for job in range(30)]))
    assert min(np.linalg.norm(one - other) for one, other in combinations(seen, 2)) > 0.08  # 0.02 can just be seen


@pytest.mark.usefixtures("without_figures")
def test_the_time_to_a_target_worked_by_hand(tmp_path):
    """The best is 1000, so the target is 1020. Two of three runs get there, after 10 and after 30 evaluations."""
    traces = {1: [(1, 2000), (10, 1020), (40, 1000)], 2: [(1, 1021), (30, 1010)], 3: [(5, 1030)]}

    def change(cell, seed, result):
        return replace(result, trace=[Point(spent, 0, value) for spent, value in traces[seed]], evaluations=500)

    study = write_study(tmp_path, algorithms=["gats"], seeds=3, report={"target": 2})
    folder = run_here(study, change, make=made_up(lambda _, seed: traces[seed][-1][1]))
    row = shopbench.report(folder)["time_to_target"].iloc[0].tolist()
    assert row == ["gats", 18, pytest.approx(200 / 3), 30, (10 + 30 + 500) / 2]
