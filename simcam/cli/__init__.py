"""The `simcam` command. Heavy imports wait inside the commands, so that --help is quick."""

from . import mri, spc
from .common import make_app, run_app
from .importing import import_file
from .info import info

app = make_app("Simulate compressive acquisitions and inspect their files.")
for command in (*spc.COMMANDS, *mri.COMMANDS, info):
    app.command()(command)
app.command("import")(import_file)


def main() -> None:
    run_app(app)
