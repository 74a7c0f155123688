"""The `simcam` command. Heavy imports wait inside the commands, so that --help is quick."""

from . import mri, spc
from .common import make_app, run_app
from .importing import import_file
from .info import info
from .simulate import with_settings_file
from .spc.settings import NONE_SPELT

app = make_app("Simulate compressive acquisitions and inspect their files.")
simulators: dict[object, dict] = {spc.spc: NONE_SPELT, mri.mri: {}}
for command in (*spc.COMMANDS, *mri.COMMANDS, info):
    app.command()(with_settings_file(command, simulators[command]) if command in simulators else command)
app.command("import")(import_file)


def main() -> None:
    run_app(app)
