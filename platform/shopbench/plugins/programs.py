"""Any program as an algorithm: an argument list with placeholders, or an irace target-runner. Never a shell."""

import contextlib
import json
import math
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shopbench.plugins.bundles import Bundle
from shopbench.plugins.opaque import OpaqueInstance
from shopbench.plugins.stored_forms import read_solution, write_for_programs
from shopbench.plugins.supervision import Died, Limits, Supervised, how_it_ended, printed_note, tail_of
from shopbench.plugins.watchdog import scratch_folder
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.parameters import Parameter, Value
from shopsolvers.engine.registry import ANY_PROBLEM, Algorithm
from shopsolvers.engine.search import Run
from shopsolvers.engine.solve import RunError
from shopsolvers.model.errors import InputError, quoted
from shopsolvers.model.instance import Instance

PLACEHOLDER = re.compile(r"\{([^\W\d][\w.]*)\}")
PLACEHOLDERS = ("instance", "instance_json", "seed", "seconds", "evaluations", "cores", "output", "switches")
TARGET_RUNNER = ("{configuration_id}", "{instance_id}", "{seed}", "{instance}", "{switches}")
# For irace's `targetCmdline`, which a shell would split. Inside a word they are the switches in quotes, and without.
QUOTED_SWITCHES = "{quoted_switches}"
SPLIT_SWITCHES = "{split_switches}"
PRINTED_TIME = "printed_time"  # the note with the time that a program printed after its cost
_SALT = "25f72de69470263a9c99723684128db2"  # part of every stored program's identity, so it never changes


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value)


def _number_of(text: str) -> int:
    """A run may depend on content alone, so irace's running numbers are made from hashes."""
    return 1 + int(digest([text])[:7], 16)


def _is_number(word: str) -> bool:
    with contextlib.suppress(ValueError):
        return not math.isnan(float(word))
    return False


def _printed_cost(printed: str, is_target_runner: bool) -> tuple[float, list[float]]:
    """And its time, if any. irace splits all that a runner prints at white space, so each may have its line."""
    lines = [line for line in printed.splitlines() if line.strip()]
    last = lines[-1] if lines else ""
    if is_target_runner and lines[1:] and all(map(_is_number, lines[-2:])):
        if lines[2:]:
            raise RunError(f"the runner printed more than `cost` or `cost time`: {quoted(printed[-50:])}")
        last = " ".join(lines)
    try:
        cost, *time = map(float, last.split())
        if len(time) <= 1 and (cost == math.inf or abs(cost) < 1e150):
            return cost, time
    except ValueError:
        pass
    raise RunError(f"the program wrote no schedule, and its last line is not `cost` or `cost time`: {quoted(last)}")


def _words_for(part: str, values: Mapping[str, object], switches: list[str]) -> list[str]:
    """One part of a command, with its placeholders filled in. `switches` have their values."""

    def words() -> list[str]:
        return [word for switch in switches for word in shlex.split(switch)]

    def filled(found: re.Match[str]) -> str:
        if found[0] == "{switches}":
            return shlex.join(words())
        if found[0] == QUOTED_SWITCHES:
            return " ".join(switches)
        if found[0] == SPLIT_SWITCHES:
            return "\0".join(words())  # no argument can hold that character
        return _text(values.get(found[1], ""))

    if part == "{switches}":
        return words()
    return PLACEHOLDER.sub(filled, part).split("\0")


@dataclass(frozen=True)
class Program:
    """A user's command, with the files and the parameters that it takes."""

    name: str
    command: tuple[str, ...]
    bundle: Bundle
    parameters: Mapping[str, Parameter]
    switches: Mapping[str, str] = field(default_factory=dict)
    outside_checksum: str = ""  # of files that it names, but that do not travel
    compared: tuple[str, ...] = ()  # the names of all those files
    named_files: tuple[str, ...] = ()  # those of them that the study itself names
    is_target_runner: bool = False
    is_deterministic: bool = False
    folder: str = "."  # in which it runs, from the study's

    def stored(self) -> dict[str, Any]:
        return {"kind": "program", "command": self.command, "compared": self.compared}

    @property
    def outside_files(self) -> list[str]:
        """Those that it names, but that do not travel."""
        return [os.path.join(self.bundle.folder, name) for name in self.compared if name not in self.bundle.files]

    @property
    def code(self) -> str:
        parts = [self.bundle.checksum, self.outside_checksum, json.dumps(self.switches), _SALT]
        if any("{switches}" in part and part != "{switches}" for part in self.command):
            parts.append("switches inside a word")  # which 0.2 left empty, so its runs must not be reused
        return digest([*self.command, *parts])

    def algorithm(self, original: Bundle | None = None, limits: Limits = Limits()) -> Algorithm:  # noqa: B008
        """`original` holds the instance's own file, where it has one."""

        def call(_: object, run: Run, /, **configuration: Value) -> Any:
            instance = run.instance
            with scratch_folder("shopbench-run-") as scratch:
                output = scratch / "schedule"
                arguments = self._arguments(instance, run, configuration, original, output)
                printed = self._launch(arguments, run, limits)
                if output.is_file():
                    try:
                        return read_solution(instance, output)
                    except InputError as error:
                        raise RunError(f"the program's schedule cannot be read: {error.place}: {error.cause}") from None
            cost, time = _printed_cost(printed, self.is_target_runner)
            if time and 0 <= time[0] < math.inf:
                run.notes[PRINTED_TIME] = time[0]
            if cost < math.inf:
                run.claimed_cost = cost
            return None

        summary = "An outside program."
        return Algorithm(
            self.name,
            (ANY_PROBLEM,),
            call,
            self.parameters,
            None,
            None,
            self.is_deterministic,
            "own",
            (),
            False,
            summary,
            self.code,
        )

    def _instance_argument(self, instance: Instance, original: Bundle | None) -> str:
        """As irace would pass it, wherever this machine has the same file under that name."""
        if original is None:
            return getattr(instance, "argument", "")
        ((name, content),) = original.files.items()
        as_listed = getattr(instance, "as_listed", "")
        if as_listed:
            home = self.bundle.place()
            for path in (home / self.folder / as_listed, home / as_listed):
                if path.is_file() and path.read_bytes() == content:
                    return as_listed
        return str(original.place() / name)

    def _arguments(
        self, instance: Instance, run: Run, configuration: Mapping[str, Value], original: Bundle | None, output: Path
    ) -> list[str]:
        as_json = output.with_name("instance.json")
        opaque = isinstance(instance, OpaqueInstance)
        values: dict[str, object] = {
            **configuration,
            "instance": self._instance_argument(instance, original) or as_json,
            "instance_json": as_json,
            # irace numbers each pair of an instance and a seed, and runners name their scratch files by that.
            "instance_id": _number_of(f"{instance.fingerprint} {run.seed}"),
            "configuration_id": _number_of(json.dumps(configuration, sort_keys=True)),
            "output": output,
            "seed": run.seed,
            **vars(run.budget),
        }
        in_use = [
            switch + _text(configuration[name]) for name, switch in self.switches.items() if name in configuration
        ]
        arguments = []
        for part in self.command:
            arguments += _words_for(part, values, in_use)
            takes_extras = part == "{instance}" or (self.is_target_runner and part.endswith("{instance}"))
            if takes_extras and isinstance(instance, OpaqueInstance):
                arguments += instance.extras
        if not opaque and any(str(as_json) in argument for argument in arguments):
            write_for_programs(instance, as_json)
        return arguments

    def _launch(self, arguments: list[str], run: Run, limits: Limits) -> str:
        with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as complaints:
            try:
                home = self.bundle.place()
                if self.folder != ".":
                    (home / self.folder).mkdir(parents=True, exist_ok=True)
                    arguments = [
                        str(home / each) if os.path.normpath(each) in self.compared else each for each in arguments
                    ]
                child = Supervised(
                    arguments, run.budget.cores, cwd=home / self.folder, stdout=printed, stderr=complaints
                )
            except OSError as error:
                raise RunError(f"{arguments[0]} cannot be started: {error.strerror}") from None

            def finished(timeout: float) -> bool:
                try:
                    return child.process.wait(timeout) is not None
                except subprocess.TimeoutExpired:
                    return False

            try:
                child.wait_until(finished, *limits.for_budget(run.budget))
            except Died as error:
                raise RunError(f"{tail_of(complaints)}\nthe program: {error}".strip()) from None
            finally:
                child.end()
                run.notes |= printed_note(printed, complaints)
            code = child.process.returncode
            if code:
                cause = f"{tail_of(printed, 1000)}\n{tail_of(complaints)}\nthe program {how_it_ended(code)}"
                raise RunError(cause.strip())
            return tail_of(printed)
