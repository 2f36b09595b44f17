"""A user's code runs in a child process, so that a hang, a crash or a leak costs its own run and no more."""

import ctypes
import faulthandler
import socket
import sys
import tempfile
import time
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import IO, Any

from shopbench.execution.built_in import run_built_in
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.supervision import Died, Supervised, how_it_ended, printed_note, tail_of
from shopbench.plugins.untracked import Watch
from shopsolvers.engine.solve import execute
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance
from shopsolvers.model.result import Result, Status

_ATTEMPTS = 2
_LOADING_SECONDS = 120
_C_LIBRARY = ctypes.CDLL(None)


class Sandbox:
    """The child process in which a worker runs one plug-in. It is started again after a crash."""

    _channel: Connection
    _output: IO[bytes]

    def __init__(self, plugin: Plugin | None, cores: int) -> None:
        self._plugin = plugin
        self._cores = cores
        self._child: Supervised | None = None
        self._held: Instance | None = None

    def run(self, name: str, instance: Instance, arguments: tuple, seconds: float, megabytes: float) -> Result:
        for attempt in range(1, _ATTEMPTS + 1):
            began = time.monotonic()
            try:
                child = self._child or self._start(megabytes)
                self._output.truncate(0)
                request = (name, None if instance is self._held else instance, arguments)
                self._held = instance
                result = self._ask(child, request, seconds, megabytes)
                return replace(result, notes=result.notes | printed_note(self._output))
            except Died as error:
                message = f"{tail_of(self._output)}\n{error} (tried {attempt} times)".strip()
                notes = printed_note(self._output)
                self.close()
        return Result(Status.FAILED, seconds=time.monotonic() - began, error=message, notes=notes)

    def _start(self, megabytes: float) -> Supervised:
        ours, theirs = socket.socketpair()
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
            streams: dict[str, Any] = {"stdout": self._output, "stderr": self._output}
            self._child = Supervised(command, self._cores, pass_fds=[theirs.fileno()], **streams)
        self._channel = Connection(ours.detach())
        self._ask(self._child, self._plugin, _LOADING_SECONDS, megabytes)
        return self._child

    def _ask(self, child: Supervised, request: object, seconds: float, megabytes: float) -> Any:
        def answered(timeout: float) -> bool:
            if not self._channel.poll(timeout) and child.process.poll() is not None:
                raise EOFError  # a process that it forked may still hold the channel open
            return self._channel.poll()

        try:
            self._channel.send(request)
            child.wait_until(answered, seconds, megabytes)
            return self._channel.recv()
        except (EOFError, OSError):
            time.sleep(0.2)  # for its exit code
            raise Died(f"the plug-in's process {how_it_ended(child.process.poll() or 0)}") from None

    def close(self) -> None:
        if self._child is not None:
            self._child.end()
            self._channel.close()
            self._output.close()
        self._child = self._held = None


def _serve(channel: Connection) -> None:
    faulthandler.enable()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]  # or a crash would lose what it printed
    watch = Watch()
    plugin = channel.recv()
    try:
        algorithms = plugin.algorithms() if plugin else []
    except InputError as error:
        sys.exit(str(error))
    _answer(channel, None)
    while True:
        name, sent, arguments = channel.recv()
        if sent is not None:
            instance = sent
        if plugin:
            algorithm = next(each for each in algorithms if each.name == name and each.solves(instance.problem))
        if plugin:
            result = execute(algorithm, instance, *arguments)
        else:
            result = run_built_in(name, instance, *arguments)
        files = watch.untracked([each for each in (plugin, getattr(instance, "code", None)) if each])
        if files:
            result = replace(result, notes=result.notes | {"untracked": {"files": files[:20]}})
        _answer(channel, result)


def _answer(channel: Connection, result: Result | None) -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    _C_LIBRARY.fflush(None)
    channel.send(result)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
