"""The `recon` command. Heavy imports wait inside the commands, so that --help is quick."""

from simcam.cli.common import make_app, run_app

from .compare import compare
from .dataset import dataset
from .demo import demo
from .design import design
from .evaluate import evaluate
from .phase_transition import phase_transition
from .run import run
from .score import score
from .view import view
from .watch import watch

app = make_app("Reconstruct images from compressive acquisitions, and score them.")
for command in (run, view, watch, score, compare, evaluate, design, dataset, phase_transition, demo):
    app.command()(command)


def main() -> None:
    run_app(app)
