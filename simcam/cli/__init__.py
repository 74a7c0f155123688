"""The `simcam` command. Heavy imports wait inside the commands, so that --help is quick."""

from .common import make_app, run_app
from .info import info
from .mri import mri
from .spc import spc

app = make_app("Simulate compressive acquisitions and inspect their files.")
for command in (spc, mri, info):
    app.command()(command)


def main() -> None:
    run_app(app)
