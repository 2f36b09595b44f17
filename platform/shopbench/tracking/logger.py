"""MLflow is fed by a process of its own, so a slow or dead server never holds up a study."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import psutil

from shopbench.host import is_overloaded
from shopbench.plugins import watchdog
from shopbench.plugins.supervision import tail_of
from shopbench.tracking.location import BEST_IS_KNOWN, FINISH, NOTICE, settings

_SILENT_SECONDS = 20
_LOOK_EVERY = 2  # seconds
_STARVED = 0.1  # of a core
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # NumPy would start one for each core, and each spins for a while


class MlflowWarning(UserWarning):
    """MLflow is behind the ledger, or its store had to be replaced."""


def _is_starved(process: psutil.Process) -> bool:
    """It wants a core, and hardly got one since it was last asked."""
    with contextlib.suppress(psutil.Error):
        return process.cpu_percent() < 100 * _STARVED and process.status() == psutil.STATUS_RUNNING
    return False


class Logger:
    """Starts the process that feeds MLflow, and waits for it at the end.

    It gives way to timed runs. On a busy machine that would starve it, and only a new process gets its priority back.
    """

    def __init__(self, folder: Path, out: Path, only_looks: bool = False, gives_way: bool = True) -> None:
        self._folder = folder
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._best = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  # a full pipe would hold up the driver
        self._arguments = [str(folder), str(out), str(only_looks), str(self._best.fileno())]
        watchdog.start()
        self._start(gives_way and not is_overloaded())

    def _start(self, gives_way: bool) -> None:
        self._gives_way = gives_way
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shopbench.tracking.mirror", *self._arguments, str(gives_way)],
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            env=os.environ | settings() | _ONE_THREAD,
            process_group=0,  # Ctrl-C is for the driver
            bufsize=0,
            pass_fds=[self._best.fileno()],
        )
        watchdog.toggle(self._process.pid)

    def _stop(self) -> None:
        self._process.kill()  # whatever it was in the middle of is rolled back, or taken up next time
        self._process.communicate()
        watchdog.toggle(self._process.pid)

    def __enter__(self) -> "Logger":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._output.close()
        self._best.close()

    def _send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(message)

    def tell_best(self, best: dict[str, float]) -> None:
        """The best value of each instance, so that the gaps are logged while the report is still being written."""
        content = json.dumps(best).encode()
        with contextlib.suppress(OSError):  # the finished report has them too
            if self._best.write(content) == len(content):
                self._send(BEST_IS_KNOWN)

    def _wait(self) -> None:
        watched = None
        for turn in itertools.count(1):
            with contextlib.suppress(psutil.Error):
                watched = watched or psutil.Process(self._process.pid)
                watched.cpu_percent()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LOOK_EVERY)
                return
            if turn * _LOOK_EVERY == _SILENT_SECONDS:
                print("MLflow is logging the remaining runs. Ctrl-C leaves them for next time.", file=sys.stderr)
            if self._gives_way and watched and _is_starved(watched):
                self._stop()
                self._start(gives_way=False)
                self._send(FINISH)

    def finish(self) -> str | None:
        """Wait until MLflow has every run and the report. Returns the experiment's number, if it has."""
        self._send(FINISH)
        self._wait()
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
