"""Ray for the length of a sweep: a cluster's, or our own, which talks to nothing beyond loopback."""

import contextlib
import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from shopbench.running.embedded import environment, in_short, start_embedded
from shopsolvers.model.errors import InputError

_TOKEN = secrets.token_hex(32)  # Ray reads its token once a process
_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_EMBEDDED = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to loopback, on Linux too
    "RAY_worker_niceness": "0",  # Ray's own choice would let any other process take a timed run's core
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
}


@contextlib.contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            os.environ.pop(key) if value is None else os.environ.update({key: value})


@contextlib.contextmanager
def _own_signal_handler() -> Iterator[None]:
    """`ray.init` puts in its own handler for SIGTERM."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread() and handler is not None:
            signal.signal(signal.SIGTERM, handler)


def _start_embedded(home: Path, cpus: int | None) -> None:
    # Ray asks cloud metadata addresses at its start unless HOME holds this file.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    private = {"HOME": str(home), REAL_HOME: str(Path.home()), "SHOPBENCH_CACHE": str(cache_root().resolve())}
    with _environment(private):
        import ray
        from ray._private import ray_constants

        ray_constants.ENABLE_RAY_CLUSTER = False  # in case the user's program imported Ray before us
        ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(home),
        )


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"cannot join the Ray cluster at {address}: {cause}") from None


@contextlib.contextmanager
def ray_session(address: str | None, cpus: int | None) -> Iterator[bool]:
    """Yields whether the cluster is someone else's. `ray job submit` gives its address in RAY_ADDRESS."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield True
        return
    address = address or os.environ.get("RAY_ADDRESS")
    embedded = address in (None, "", "local")
    with contextlib.ExitStack() as stack:
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", _TOKEN)}
        stack.enter_context(_environment(_QUIET | _EMBEDDED | token if embedded else _QUIET))
        import ray

        if embedded:
            short = None if len(tempfile.gettempdir()) < 15 else "/tmp"  # a socket's path has about 100 bytes
            home = stack.enter_context(tempfile.TemporaryDirectory(prefix="sb-", dir=short, ignore_cleanup_errors=True))
        stack.callback(ray.shutdown)
        with _own_signal_handler():
            _start_embedded(Path(home), cpus) if embedded else _join(str(address))
        yield not embedded
