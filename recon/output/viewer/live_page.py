"""The page on which `recon watch` shows its latest picture."""

import base64
import io
import json
from pathlib import Path

from simcam.formats.atomic import atomic_write

from ...results.result import Result
from ..pictures import write_png
from .page import asset


class LivePage:
    """A page that keeps rereading one small file beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._shown: dict[str, str] = {}
        path.write_text(asset("live.html"), "utf-8")
        self.say("Waiting for the first readings.")

    def show(self, result: Result, status: str) -> None:
        """Replace the picture, and any warning about it."""
        picture = io.BytesIO()
        write_png(result, picture)
        self._shown = {
            "picture": f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}",
            "warning": f"Warning: {result.misfit}" if result.misfit else "",
        }
        self.say(status)

    def say(self, status: str) -> None:
        """Replace the line above the picture."""
        with atomic_write(self.path.with_name("latest.js"), overwrite=True) as partial:
            partial.write_text(f"refresh({json.dumps({'warning': '', **self._shown, 'status': status})});")
