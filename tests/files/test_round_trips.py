"""Writing and then reading changes nothing, and a damaged file gives our own error or a valid instance."""

import gzip
import io
import itertools
import tempfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shopbench
import tiny
from shopbench.plugins.irace.parameters import read_parameters
from shopbench.published.bounds import read_bounds
from shopbench.study.study import load_study
from shopsolvers.io.instances import InstanceFile, from_document, reading, to_document
from shopsolvers.io.schedules import write_schedule
from support import DATA, needs, template

PROBLEMS = ["parallel", "resources", "shop", "flow"]
NAMES = st.text(st.sampled_from("ab Z=+-@'\",;|\t<&%工序é1."), min_size=1, max_size=6).map(
    lambda text: f"{text.strip()}x"
)
TEXT_FORMATS = {
    "vallada-ruiz": "2 2 1\n2\n0 3 1 4\n0 5 1 2\nSSD\nM0\n0 1\n2 0\nM1\n0 3\n4 0\n",
    "upmr": "2 2 1\n2\n0 3 1 4\n0 5 1 2\nResources\n1\nR0\n5\n0 3 1 4\n0 5 1 2\n",
    "fjsp": "2 2 1.5\n2 2 1 3 2 4 1 2 5\n1 1 1 6\n",
    "precedence-graph": "# three operations\n3 2 2\n0 2\n1 2\n1 0 3\n2 0 2 1 4\n1 1 5\n",
    "job-shop": "2 2\n0 3 1 4\n1 2 0 6\n",
    "uneven": "2 3\n0 2 1 3 0 1 2 2\n1 2 2 1\n",
    "wrapped": "2 3 2\n2 2 1 4 2 5\n1 3 3\n2 1 2 6 2 1 2\n3 4\n",
    "taillard": "Jobs, machines, seed, seed, upper, lower\n2 2 11 22 6 6\nTimes\n3 2\n4 1\nMachines\n1 2\n2 1\n",
    "flow-shop": "3 2\n3 5 1\n6 2 2\n",
    "taillard-flow": "jobs, machines, seed, upper, lower :\n3 2 77 12 12\ntimes :\n3 5 1\n6 2 2\n",
    "stages": "Job,due,Stage 1,Stage 2\nA,9,3,6\nB,,5,2\n",
    "or-library": "Two.\n+++\ninstance a\n+++\n2x2, made up\n2 2\n0 3 1 2\n1 4 0 1\n"
    "+++\ninstance b\n1 2\n0 1 1 2\n+ EOF +\n",
    "cicirello": "Problem Size: 2\nProcess Times:\n3\n4\nWeights:\n2\n1\nDuedates:\n3\n5\nSetup Times:\n"
    "-1 0 1\n-1 1 2\n0 1 3\n1 0 4\nEnd Problem Specification\n",
    "lists": 'No.,job,step,machine,time,pred\n1,A,2,"1,2","3,5",1\n2,,1,2,4,\n3,B,1,"[1, 3]",2,\n',
    "textbook": "job,1,2,3\np,3,4,5\nd,6,7,8\ns,1,0,1\n",
    "sums": ",job,M1,M2,total\n0,A,4,6,10\n1,B,5,0,5\n2,Total,9,6,15\n",
}


def renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): renamed(each, names) for key, each in value.items()}
    return [renamed(each, names) for each in value] if isinstance(value, list) else names.get(value, value)


@pytest.mark.parametrize("ending", [".json", ".xlsx", ""])
@settings(max_examples=60)
@given(st.sampled_from(PROBLEMS), st.integers(0, 10**6), st.lists(NAMES, min_size=6, max_size=6, unique=True))
def test_instances_keep_content_and_names(ending, problem, seed, names):
    document = to_document(getattr(tiny, problem)(seed) if seed % 5 else template(problem))
    instance = from_document(renamed(document, dict(zip(["M0", "M1", "J1", "O1", "F0", "power"], names, strict=True))))
    with tempfile.TemporaryDirectory() as folder:
        shopbench.write_instance(instance, path := Path(folder, f"instance{ending}"))
        again = shopbench.read_instance(path)
    assert again.fingerprint == instance.fingerprint
    assert to_document(again) == to_document(instance)


@pytest.mark.parametrize("ending", [".json", ".csv", ".xlsx"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_schedules_come_back_into_check(tmp_path, problem, ending):
    result = shopbench.solve(instance := template(problem), "cp-sat")
    write_schedule(instance, result.schedule, path := tmp_path / f"schedule{ending}")
    assert shopbench.check(instance, path).metrics == result.metrics


@needs(DATA / "fjsp", DATA / "upmr", DATA / "vallada-ruiz")
@pytest.mark.long
def test_every_public_file_loads_by_content_and_survives_json(tmp_path):
    paths = sorted(DATA.rglob("*.txt"))
    assert len(paths) > 200
    for path in paths:
        instance = shopbench.read_instance(path)
        shopbench.write_instance(instance, tmp_path / "copy.json")
        assert shopbench.read_instance(tmp_path / "copy.json").fingerprint == instance.fingerprint, path
    zero, one = (
        shopbench.read_instance(DATA / "fjsp" / folder / "mk01.txt") for folder in ("zero-based", "brandimarte")
    )
    assert zero.fingerprint == one.fingerprint


def usable(path, **options):
    file = InstanceFile(path, **options)
    for name in file.names:
        assert shopbench.solve(file.instance(name), evaluations=50).status != "failed"


def zipped(text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("one.txt"), text, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def samples(folder):
    found = {name: (text.encode(), usable) for name, text in TEXT_FORMATS.items()}
    for problem, ending in zip(PROBLEMS * 2, [".json"] * 4 + [".xlsx"] * 4, strict=True):
        shopbench.write_instance(template(problem), path := folder / f"{problem}{ending}")
        found[path.name] = path.read_bytes(), usable
    study = b"name: s\ninstances: [{suite: paper-examples}]\nalgorithms:\n"
    study += b"  - {name: auto, params: {tenure: 5}}\nseeds: [1, 2]\nbudget: {seconds: jobs / 2}\n"
    return found | {
        "gzip": (gzip.compress(TEXT_FORMATS["fjsp"].encode(), mtime=0), usable),
        "zip": (zipped(TEXT_FORMATS["job-shop"]), usable),
        "wt": (b"3 4 1 2\n5 6 1 1 2 2\n3 3\n", lambda path: usable(path, read={"jobs": 2})),
        "bare bounds": (b"a 12\nb 13.5\n", read_bounds),
        "json bounds": (b'[{"name": "a", "optimum": null, "bounds": {"lower": 1, "upper": 2}}]', read_bounds),
        "jobs": (b'job,due,tools,M1,M2\nA,4,"x,y",2.5,-\nB,,y,1,3\n', usable),
        "tree": (b"operation;machine;time;parent\nA;M1;2,5;\nB;M2;1;A\n", usable),
        "bounds": (b"instance,lower,upper\na,1,2\nb,,3\n", read_bounds),
        "schedule": (
            b"operation,machine,start,end\nShaft,Lathe,1,5\n",
            lambda path: shopbench.check(template("parallel"), path),
        ),
        "study": (study, load_study),
        "irace": (
            b'a "-a " c (x, "y")\nb "-b=" i,log (1, 9) | a %in% c("x")\n[forbidden]\nb > 3 & a == "x"\n',
            read_parameters,
        ),
    }


@pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning")
@pytest.mark.long
def test_a_file_cut_or_damaged_anywhere(tmp_path, monkeypatch):
    # To look for descriptions takes a tenth of a second, so only one refusal in thirty does.
    offered = reading.offered
    turns = itertools.count()
    monkeypatch.setattr(
        reading, "offered", lambda *given, **named: "" if next(turns) % 30 else offered(*given, **named)
    )
    path, refused = tmp_path / "damaged", 0
    for name, (content, read) in samples(tmp_path).items():
        path.write_bytes(content)
        read(path)
        for place in range(0, len(content), 1 + len(content) // 100):
            patches = [b"", b"9", b"-", b" ", b"\n", b"\xff", b"\0", b"9" * 30, b"[", b'"']
            for damaged in (
                content[:place],
                *(content[:place] + patch + content[place + 1 :] for patch in patches[place % 2 :: 2]),
            ):
                path.write_bytes(damaged)
                try:
                    read(path)
                except shopbench.InputError as error:
                    refused += 1
                    assert error.file, (name, damaged, error)
    assert refused > 3000
