"""`recon watch`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from simcam.cli.common import Force, progress

if TYPE_CHECKING:
    from ..live import Update


def watch(
    file: Annotated[Path, Argument(help="The file that ReadingsWriter is recording, or is about to.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Keep replacing this image file, and do not open a browser."),
    ] = None,
    method: Annotated[str, Option(help="wavelet, tv, nonlocal, l1 or linear.")] = "wavelet",
    window: Annotated[
        int | None, Option(help="Show only the latest whole window of so many patterns.")
    ] = None,
    repeat: Annotated[
        bool, Option("--repeat", help="After a run, wait for the next one under the same name.")
    ] = False,
    interval: Annotated[float, Option(metavar="SECONDS", help="The least time between pictures.")] = 0.25,
    patience: Annotated[
        float, Option(metavar="SECONDS", help="Stop after this long without a new reading.")
    ] = 60,
    force: Force = False,
) -> None:
    """Show a camera's image while it is being recorded.

    The picture is refreshed as readings arrive, so that you can align and focus. Ctrl-C stops watching,
    and leaves the recording alone.

    Example: recon watch run.h5

    Example: recon watch run.h5 --repeat -o live.png
    """
    from scenes.errors import InputError
    from simcam.formats.atomic import check_not_input

    from ..live import Watch
    from ..output.image_files import check_result_path, files_of
    from ..output.viewer.browser import open_page, temporary_page
    from ..output.viewer.live_page import LivePage

    plan = Watch(file, method, window, interval, patience, repeat)
    if output is not None:
        for written in files_of(output):
            check_not_input(written, file)
            if written.resolve() == file.resolve():  # the recording may not have begun
                raise InputError("the input and the output must be different files; choose another name")
        check_result_path(output, overwrite=force)
    page = LivePage(temporary_page()) if output is None else None
    if page is not None:
        open_page(page.path)
    last, ending = None, "Watching failed; see the terminal."
    try:
        with progress(f"Watching {file}"):
            for last in plan.updates(lambda why: print(f"No picture yet: {why}", flush=True)):
                status = _status(last)
                if output is not None:
                    last.result.save(output, overwrite=True)
                if page is not None:
                    page.show(last.result, status)
                print(status + " Warning: the data do not fit." * bool(last.result.misfit), flush=True)
        ending = _ending(last, patience)
    except KeyboardInterrupt:
        ending = "Stopped watching."
    finally:
        if page is not None:
            page.say(ending)
    if last is not None:
        for note in last.result.notes:
            print(f"note: {note}", file=sys.stderr)
        if last.result.misfit:
            print(f"warning: {last.result.misfit}", file=sys.stderr)
    print(ending)


def _status(update: "Update") -> str:
    return f"{update.arrived:,} of {update.planned:,} frames; sharpness {update.sharpness:.1%}."


def _ending(last: "Update | None", patience: float) -> str:
    assert last is not None
    if last.arrived == last.planned:
        return f"The run is complete, with {last.planned:,} frames."
    return (
        f"No reading has arrived for {patience:g} s. The picture is of the first {last.arrived:,} of "
        f"{last.planned:,} frames."
    )
