"""Ray for the length of a study: a cluster's, or our own, which talks to nothing beyond loopback."""

import contextlib
import logging
import os
import secrets
import signal
import sys
import threading
from collections.abc import Callable, Iterator

from shopbench.execution.embedded import environment, start_embedded
from shopbench.execution.error_text import in_short
from shopbench.execution.patience import LONGEST_START
from shopsolvers.model.errors import InputError

_TOKEN = secrets.token_hex(32)  # Ray reads its token once a process
_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_EMBEDDED = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to loopback, on Linux too
    "RAY_worker_niceness": "0",  # Ray's own choice would let any other process take a timed run's core
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_max_direct_call_object_size": "1000000",  # bytes; a batch's results then skip the object store
    "SPT_NOENV": "1",  # a process's new title would overwrite the HOME by which we know it
    # On a busy machine, these would end a start or a node that is only slow.
    "RAY_worker_register_timeout_seconds": str(LONGEST_START),
    "RAY_agent_register_timeout_ms": str(1000 * LONGEST_START),
    "RAY_health_check_failure_threshold": str(LONGEST_START),
    "RAY_gcs_server_port_wait_time_s": "120",
    "RAY_raylet_client_num_connect_attempts": "6000",
    "RAY_raylet_client_connect_timeout_milliseconds": "20",  # between two attempts; the first often comes too soon
}


@contextlib.contextmanager
def _own_signal_handler() -> Iterator[None]:
    """`ray.init` puts in its own handler for SIGTERM."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread() and handler is not None:
            signal.signal(signal.SIGTERM, handler)


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        raise InputError(f"cannot join the Ray cluster at {address}: {in_short(error)}") from None


@contextlib.contextmanager
def ray_session(address: str | None, cpus: int, say: Callable[[str], None]) -> Iterator[bool]:
    """Yields whether the cluster is someone else's. `ray job submit` gives its address in RAY_ADDRESS."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield True
        return
    address = address or os.environ.get("RAY_ADDRESS")
    embedded = address in (None, "", "local")
    with contextlib.ExitStack() as stack:
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", _TOKEN)}
        stack.enter_context(environment(_QUIET | _EMBEDDED | token if embedded else _QUIET))
        import ray

        with _own_signal_handler():
            if embedded:
                stack.enter_context(start_embedded(cpus, say))
            else:
                stack.callback(ray.shutdown)
                _join(str(address))
        yield not embedded
