"""MLflow is fed by a process of its own, so a slow or dead server never holds up a study."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from shopbench.plugins import watchdog
from shopbench.plugins.supervision import tail_of
from shopbench.tracking.location import NOTICE, SETTINGS

_SILENT_SECONDS = 20


class MlflowWarning(UserWarning):
    """MLflow is behind the ledger, or its store had to be replaced."""


class Logger:
    """Starts the process that feeds MLflow, and waits for it at the end."""

    def __init__(self, folder: Path, out: Path, only_looks: bool = False) -> None:
        self._folder = folder
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        watchdog.start()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shopbench.tracking.mirror", str(folder), str(out), str(only_looks)],
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            env=os.environ | SETTINGS,
            process_group=0,  # Ctrl-C is for the driver
            bufsize=0,
        )
        watchdog.toggle(self._process.pid)

    def __enter__(self) -> "Logger":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()  # whatever it was in the middle of is rolled back, or taken up next time
        self._process.communicate()
        watchdog.toggle(self._process.pid)
        self._output.close()

    def finish(self) -> str | None:
        """Wait until MLflow has every run and the report. Returns the experiment's number, if it has."""
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(b"\n")
        try:
            self._process.wait(_SILENT_SECONDS)
        except subprocess.TimeoutExpired:
            print("MLflow is logging the remaining runs. Ctrl-C leaves them for next time.", file=sys.stderr)
            self._process.wait()
        lines = tail_of(self._output).splitlines() or ["its logger was stopped"]
        for line in lines:
            if line.startswith(NOTICE):
                warnings.warn(MlflowWarning(line.removeprefix(NOTICE)), stacklevel=2)
        answer = next((json.loads(line) for line in lines if line.startswith('{"e')), {"error": lines[-1]})
        if "error" in answer:
            if answer.get("is_refused"):
                state = "was not used"
            else:
                state = "is behind"
            advice = f"The ledger has every run; `shopbench report {self._folder} --mlflow` logs the rest"
            warnings.warn(MlflowWarning(f"MLflow {state}: {answer['error']}. {advice}"), stacklevel=2)
        return answer.get("experiment")
