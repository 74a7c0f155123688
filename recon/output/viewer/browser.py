"""Opening a page in the user's browser."""

import os
import sys
import tempfile
import webbrowser
from pathlib import Path


def temporary_page() -> Path:
    """A name in a new private folder. It outlives the command, because the browser reads it later."""
    return Path(tempfile.mkdtemp(prefix="simcam-")) / "view.html"


def open_page(page: Path) -> None:
    """Open the page, or say that the user must."""
    # With no screen, Linux would start a text browser, which takes over the terminal and draws nothing.
    has_screen = sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if not (has_screen and webbrowser.open(page.absolute().as_uri())):
        print(f"note: no browser could be started here; open {page} in one yourself", file=sys.stderr)
