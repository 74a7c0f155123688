"""`recon view`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simcam.cli.common import Force


def view(
    files: Annotated[
        list[Path],
        Argument(help="Up to four images of one shape. After the first, an acquisition shows its truth."),
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the page to this .html file, and do not open it.")
    ] = None,
    axis: Annotated[
        int | None, Option(help="For a bare 3-D array: 0 if it holds slices or frames, 2 if channels.")
    ] = None,
    max_size: Annotated[
        float, Option(metavar="MB", help="Reduce the images if the page would be larger than this.")
    ] = 120,
    force: Force = False,
) -> None:
    """Look through images in a browser.

    Makes one page that needs no server and no network. Several images appear side by side, with their
    differences from the first.

    Example: recon view image.h5

    Example: recon view image.h5 shot.h5 -o page.html
    """
    from scenes.errors import check_name
    from simcam.formats.atomic import atomic_write, check_not_input, check_output

    from ..output.image_files import files_of
    from ..output.viewer.browser import open_page, temporary_page
    from ..output.viewer.inputs import read_files
    from ..output.viewer.page import write_page

    if output is not None:
        check_not_input(output, *(each for file in files for each in files_of(file)))
        check_name("suffix for a page", output.suffix.lower(), (".html", ".htm"))
        check_output(output, overwrite=force)
    shown = read_files(files, axis)
    page = output or temporary_page()
    with atomic_write(page, overwrite=force) as partial:
        reduced = write_page(shown, partial, max_size)
    if reduced:
        print(f"note: {reduced}", file=sys.stderr)
    for name, result, _ in shown:
        if result.misfit:
            print(f"warning: {name}: {result.misfit}", file=sys.stderr)
    print(f"Wrote {page} ({page.stat().st_size / 1e6:.2f} MB).", flush=True)
    if output is None:
        open_page(page)
