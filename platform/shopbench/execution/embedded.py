"""Starting a Ray of our own, in a private folder."""

import contextlib
import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

from shopbench.execution.error_text import in_short
from shopbench.execution.machine_faults import full_temporary_folder
from shopbench.execution.patience import Patience
from shopbench.plugins.supervision import REAL_HOME
from shopbench.plugins.watchdog import end_residents, scratch_folder
from shopsolvers.engine.cache_folder import cache_root
from shopsolvers.model.errors import InputError

_ATTEMPTS = 3
_COMMAND_OF = "_build_python_executable_command_memory_profileable"
_IDLE = "import signal; signal.pause()"


@contextlib.contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                del os.environ[key]
            else:
                os.environ[key] = value


@contextlib.contextmanager
def _lean(patience: Patience) -> Iterator[None]:
    """Without the API server, autoscaler, log monitor and agents: most of its start, with no switch."""
    from ray._private import node, ray_constants, services, utils
    from ray.exceptions import RayError

    def command_of(component: str, *arguments: Any, **options: Any) -> list[str]:
        agents = ray_constants.PROCESS_TYPE_DASHBOARD_AGENT, ray_constants.PROCESS_TYPE_RUNTIME_ENV_AGENT
        if component in agents:  # the raylet ends if it has none
            return [sys.executable, "-ISc", _IDLE]
        return usual_command(component, *arguments, **options)

    def start_without_ports(own: Any) -> None:
        for port in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT"):
            raylet.persist_port(own.get_session_dir_path(), own.node_id, getattr(raylet, f"{port}_PORT_NAME"), -1)
        start(own)
        while not patience.has_run_out and not own.dead_processes():  # Ray itself waits only 30 s for this
            with contextlib.suppress(RayError):
                if own.get_gcs_client().get_all_node_info(timeout=5):  # Ray's own way of asking sleeps for a second
                    return
            time.sleep(0.01)
        raise RuntimeError("its node ended, or stopped making progress")

    raylet = import_module("ray._raylet")
    start = node.Node.start_ray_processes
    usual_command = getattr(services, _COMMAND_OF)
    with contextlib.ExitStack() as stack:
        for name in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(mock.patch.object(node.Node, name))
        # A signal to the terminal's group would end Ray under the driver, which Ray answers by ending the driver.
        stack.enter_context(
            mock.patch.object(services, "ConsolePopen", partial(services.ConsolePopen, process_group=0))
        )
        stack.enter_context(mock.patch.object(services, _COMMAND_OF, command_of))
        stack.enter_context(mock.patch.object(utils, "get_dashboard_dependency_error", ImportError))
        stack.enter_context(mock.patch.object(node.Node, "start_ray_processes", start_without_ports))
        yield


def _start_in(home: Path, cpus: int) -> None:
    import ray
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = False  # in case the user's program imported Ray before us
    # Ray asks cloud metadata addresses at its start unless HOME holds this file.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    private = {"HOME": str(home), REAL_HOME: str(Path.home()), "SHOPBENCH_CACHE": str(cache_root().resolve())}
    with environment(private):
        ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(home),
        )


def start_embedded(cpus: int, say: Callable[[str], None]) -> contextlib.ExitStack:
    """Returns what stops it. The last attempt leaves Ray's insides alone, in case a newer one is built otherwise."""
    import ray

    short = None if len(tempfile.gettempdir()) < 15 else "/tmp"  # a socket's path has about 100 bytes
    for attempt in range(1, _ATTEMPTS + 1):
        with contextlib.ExitStack() as stack:
            home = stack.enter_context(scratch_folder("sb-", short))
            stack.callback(end_residents, home)
            stack.callback(ray.shutdown)
            patience = Patience(home, say)
            try:
                with patience.watching(), _lean(patience) if attempt < _ATTEMPTS else contextlib.nullcontext():
                    _start_in(home, cpus)
                return stack.pop_all()
            except Exception as error:
                cause = in_short(error)
        if attempt < _ATTEMPTS:
            say("Ray did not start, and is tried again.")
    fault = full_temporary_folder()
    advice = f"On this machine, {fault}" if fault else "Finished runs are kept, and the same command goes on"
    raise InputError(f"Ray did not start in {_ATTEMPTS} attempts ({cause}). {advice}")
