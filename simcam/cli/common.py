"""What the two commands share: options, progress, and errors without tracebacks."""

import atexit
import gc
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ..version import __version__

Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON for scripts.")]
SettingsFile = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Read settings from a file. Flags override it.")
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"simcam {__version__}")
        raise typer.Exit


def make_app(summary: str) -> typer.Typer:
    """Make a command group with --version and plain, quick help."""
    app = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def options(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        pass

    return app


def set_options(command: Callable[..., None], parameters: list[inspect.Parameter]) -> None:
    """Make Typer see `parameters` in place of a command's own, for a command that takes `**options`."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def run_app(app: typer.Typer) -> None:
    """Run a command. Bad input ends in one line on standard error and exit status 1."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page may lack a character of a name
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    _postpone_collection()
    atexit.register(gc.freeze)  # spares a search of every library's objects for garbage on the way out
    try:
        app()
    except MemoryError as error:
        sys.exit(f"error: out of memory ({error}); use a smaller size")
    except (ValueError, OSError) as error:
        from scenes.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        sys.exit(f"error: {' '.join(str(error).splitlines())}")


def _postpone_collection() -> None:
    """The libraries make 250,000 objects as they load, and no garbage. Searching those is slow."""

    def resume(*_: object) -> None:
        gc.set_threshold(20_000)
        gc.callbacks.remove(resume)

    gc.set_threshold(400_000)
    gc.callbacks.append(resume)


@contextmanager
def progress(label: str, *, compiles: bool = True) -> Iterator[Callable[..., None]]:
    """Show a spinner with elapsed time on a terminal, and yield a function that sets the detail beside it.

    If that is also given how much is `done` of a `total`, a bar shows it, with the time left.
    Work that `compiles` next to nothing is spared the second that it takes to load the compiler.
    """
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        SpinnerColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    bar = BarColumn(24), TimeRemainingColumn(), TextColumn("left")
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as display:
        task = display.add_task(label)

        def show(detail: str, done: int = 0, total: int = 1) -> None:
            if total > 1:
                display.columns = (*columns[:2], *bar, columns[2])
            display.update(task, description=f"{label}: {detail}", completed=done, total=total)

        with _announcing_compilation() if compiles else nullcontext():
            yield show


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: event.Event) -> None:
            if not Announcer.announced:
                from .compiling import compilation_notice

                Announcer.announced = True
                print(compilation_notice(started.data["dispatcher"]), file=sys.stderr)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
