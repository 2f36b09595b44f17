"""The command line. Each command imports what it needs when it is called, so that `--help` is instant."""

import atexit
import gc
import signal
import sys
import time
import warnings
from typing import Annotated, Any

import typer

from shopbench.cli import datasets, solving, studies
from shopbench.cli.output import BAD_INPUT, complain
from shopsolvers.model.errors import InputError, InputWarning

DRIVERS_GC_THRESHOLD = 1_000_000  # objects; more than its imports make
_TIDYING_SECONDS = 5  # after a signal, in which a second one is not heard

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    studies.run,
    studies.tune,
    studies.report,
    studies.compare,
    studies.status,
    studies.replay,
    studies.ui,
    studies.init,
):
    app.command()(command)
for other in (solving.solve, solving.check, solving.algorithms):
    app.command()(other)
app.add_typer(datasets.app, name="datasets")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(version("shopbench"))
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Tune and benchmark production-scheduling algorithms."""


def main() -> None:
    received: list[tuple[int, float]] = []

    def stop(number: int, _: object) -> None:
        if not received or time.monotonic() - received[-1][1] > _TIDYING_SECONDS:
            received.append((number, time.monotonic()))
            raise KeyboardInterrupt

    def show_warning(message: object, *_: Any, **__: Any) -> None:
        complain(f"warning: {message}")

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    # Collecting garbage among the libraries' many objects is a good part of the time to start and to exit.
    is_driver = sys.argv[1:2] in (["run"], ["tune"])  # it times no run, so a rare and long collection does no harm
    gc.set_threshold(DRIVERS_GC_THRESHOLD if is_driver else 50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = show_warning
    warnings.filterwarnings("default", category=InputWarning)
    try:
        app(prog_name="shopbench")
    except (InputError, OSError) as error:
        if not received:
            complain(f"error: {error}")
            sys.exit(BAD_INPUT)
    except BaseException:
        if not received:
            raise
    if is_driver:
        complain("Stopped. Finished runs are kept; the same command goes on from here.")
    else:
        complain("Stopped.")
    sys.exit(128 + received[0][0])
