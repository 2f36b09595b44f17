"""irace, SMAC3 and crace, each in a process of its own. Their runs are made here, just as ours are."""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from shopbench.spaces.space import Configuration, Dimension
from tuning.scenarios import TRAINING, Scenario

_PYTHON = os.environ.get("PEERS_PYTHON", sys.executable)  # one that has smac and crace
_HERE = Path(__file__).parent
PEERS = {
    "irace": ["Rscript", _HERE / "irace_driver.R"],
    "SMAC3": [_PYTHON, _HERE / "smac_driver.py"],
    "crace": [_PYTHON, _HERE / "crace_driver.py"],
}


def _as_exponents(peer: str, scenario: Scenario) -> list[Dimension]:
    """crace 1.4 hangs on a real parameter with a log scale, so it tunes the exponent of each instead."""
    return [each for each in scenario.space.free if peer == "crace" and each.kind == "real" and each.log]


def _write_files(peer: str, scenario: Scenario, folder: Path) -> None:
    space = scenario.space
    text = "".join(re.sub(r'^(\w+) ""', r'\1 "\1="', line.strip()) + "\n" for line in scenario.parameters.splitlines())
    text = text.replace('" o (', '" c (') if peer == "crace" else text  # it hangs on an ordinal one too
    default = space.build(lambda each, _: scenario.default[each.name], {})
    for each in _as_exponents(peer, scenario):
        ends = tuple(round(math.log10(end), 4) for end in each.ends({}))
        text = re.sub(rf'(?<="{each.name}=" r),log \(.*?\)', f" {ends}", text)
        default |= {each.name: round(math.log10(default[each.name]), 4)} if each.name in default else {}
    (folder / "parameters.txt").write_text(text.strip() + "\n")
    values = [json.dumps(default[name]) if name in default else "NA" for name in space.dimensions]
    (folder / "default.txt").write_text(f"{' '.join(space.dimensions)}\n{' '.join(values)}\n")
    described = {
        name: {
            "kind": each.kind,
            "choices": each.choices,
            "range": [int(end) if each.kind == "integer" else end for end in (each.low, each.high)],
            "log": each.log,
            "default": default.get(name),
            "when": {
                parent: [value for value in space.dimensions[parent].choices if each.when.holds({parent: value})]
                for parent in each.needs
            },
        }
        for name, each in space.dimensions.items()
    }
    (folder / "space.json").write_text(json.dumps(described))


def _configuration(scenario: Scenario, pairs: list[str]) -> Configuration:
    kinds = {"integer": lambda text: int(float(text)), "real": float}
    texts = {name: text for name, text in (pair.split("=") for pair in pairs) if text != "NA"}
    return {name: kinds.get(scenario.space.dimensions[name].kind, str)(text) for name, text in texts.items()}


def peer_winner(peer: str, scenario: Scenario, runs: int, seed: int) -> tuple[Configuration, int]:
    """Its best setting, and the runs that it made."""
    with tempfile.TemporaryDirectory() as name:
        _write_files(peer, scenario, folder := Path(name))
        for pipe in ("asks", "answers"):
            os.mkfifo(folder / pipe)
        command = [
            "sh",
            "-c",
            'PYTHONHASHSEED=0 timeout 600 "$@" > log 2>&1; echo END > asks',
            "sh",
            *PEERS[peer],
            TRAINING,
            runs,
            seed,
        ]
        with (
            open(os.open(folder / "asks", os.O_RDWR)) as asks,
            open(os.open(folder / "answers", os.O_RDWR), "w", buffering=1) as answers,
            subprocess.Popen(list(map(str, command)), cwd=folder),
        ):
            for made, (word, *rest) in enumerate(map(str.split, asks)):
                if word == "END":
                    break
                configuration = _configuration(scenario, rest[2:])
                for each in (each for each in _as_exponents(peer, scenario) if each.name in configuration):
                    configuration[each.name] = 10 ** configuration[each.name]
                if word == "BEST":
                    return configuration, made
                print(scenario.cost(int(rest[0]), int(rest[1]) % 2**31, configuration), file=answers)
        raise RuntimeError(f"{peer} gave no result:\n{(folder / 'log').read_text()[-3000:]}")
