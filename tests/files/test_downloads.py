"""Public suites, from a server on loopback."""

import csv
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import shopbench
from shopbench.study.downloads import fetch
from shopbench.study.study import load_study
from shopbench.study.suites import Suite
from support import DATA, MORE_DATA, cli, needs, write_study, write_yaml

pytestmark = pytest.mark.thorough

FILES = {f"I_{jobs}.txt": (f"{jobs} 1 1\n" + "1 1 1 4\n" * jobs).encode() for jobs in (2, 3, 4)}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/lab/sets/abc/First%20set/")
        self.server.asked.append(name)
        fault, content = self.server.faults.get(name), FILES[name]
        self.send_response(500 if fault == "error" else 200)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write({"cut": content[:5], "changed": content[::-1]}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOPBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rows = [f"{name},{hashlib.sha256(content).hexdigest()},4,{4 * int(name[2])}\n" for name, content in FILES.items()]
    (tmp_path / "list.csv").write_text("file,sha256,lower,upper\n" + "".join(rows))
    source = {
        "repository": "lab/sets",
        "commit": "abc",
        "folder": "First set",
        "catalogue": "list.csv",
        "names": r"I_(?P<size>\d)",
    }
    write_yaml(tmp_path / "toys.yaml", {"credit": "Made for this test.", "source": source})
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults, server.url = [], {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_a_part_is_fetched_once_and_a_study_gets_its_bounds(server, tmp_path):
    for _ in range(2):
        shown = cli("datasets", "fetch", "toys.yaml", "--where", "size=2,4", "--mirror", server.url, cwd=tmp_path)
        assert "Made for this test." in shown
    assert server.asked == ["I_2.txt", "I_4.txt"]
    study = {"algorithms": ["cp-sat"], "objective": "makespan"}
    part = write_study(tmp_path, instances=[{"suite": "toys.yaml", "where": {"size": 4}}], **study)
    assert [case.bounds[:2] for case in load_study(part)[0].instances] == [(4, 16)]
    with pytest.raises(shopbench.InputError, match=r"I_3; run `shopbench datasets fetch toys\.yaml`"):
        load_study(write_study(tmp_path, instances=[{"suite": "toys.yaml"}], **study))


@pytest.mark.parametrize(
    ("fault", "words"), [("error", "500"), ("cut", "IncompleteRead"), ("changed", "checksum is wrong")]
)
def test_a_broken_download_leaves_no_file_and_can_be_resumed(server, tmp_path, fault, words):
    suite, cache = Suite("toys.yaml", tmp_path), tmp_path / "cache" / "datasets" / "toys"
    server.faults["I_3.txt"] = fault
    with pytest.raises(shopbench.InputError, match=f"I_3.txt: .*{words}"):
        fetch(suite, {}, None, server.url, lambda *_: None)
    assert [path.name for path in cache.iterdir()] == ["I_2.txt"]
    server.faults.clear()
    (cache / "I_2.txt").write_text("edited")
    fetch(suite, {}, None, server.url, lambda *_: None)
    assert {path.name: path.read_bytes() for path in cache.iterdir()} == FILES


@needs(DATA / "fjsp", MORE_DATA)
def test_a_local_copy_and_the_catalogue(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOPBENCH_CACHE", str(tmp_path))
    assert "Brandimarte 1993" in cli("datasets", "fetch", "brandimarte", "--from", DATA)
    assert "48 of the 60 files" in cli("datasets", "fetch", "behnke", "--from", DATA, code=2)
    study = write_study(tmp_path, instances=[{"suite": "brandimarte"}], algorithms=["cp-sat"], objective="makespan")
    origin = "the suite brandimarte (ScheduleOpt/benchmarks, as of August 2026)"
    assert load_study(study)[0].instances[0].bounds == (40, 40, origin)
    catalogues = [(folder / "catalogue.csv").read_text().splitlines() for folder in (DATA, MORE_DATA)]
    rows = [row for lines in catalogues for row in csv.DictReader(lines)]
    suites = {name: Suite(name) for name in {row["set"] for row in rows}}
    ours = {
        (f"{each.file.source.folder}/{member.remote}", member.checksum)
        for each in suites.values()
        for member in each.members()
    }
    assert ours == {(row["path"], row["sha256"]) for row in rows}
