"""Whether an image's residual asks for another pose of the object in some of its shots."""

import numpy as np

from simcam.mri.shots import readout_of

from ..signs import Sign, marking, unmarked
from .encoding import Encoding
from .motion import widths_of
from .pose_effects import PoseEffects, rough_turning

CAUSES = "it may have moved in a way that could not be undone, such as through the slice, or be off resonance"
# About one sound simulation in fifty gets as far as either of these. Fewer shots reach less by chance.
WORTH_A_FIT, MANY_SHOTS = 0.18, 64
FEWEST_SHOTS = 4  # with fewer, the rest hold too little of k-space to place one against
CENTRAL_SCORE = 1.8
CENTRE = 0.2  # cycles a pixel; further out, a large shift turns the samples too often to show its direction
EMPTY = 0.05  # of the image's contrast


class MotionEvidence:
    """`residual` is that of a stiff image, since a softer one takes in most of the motion."""

    def __init__(
        self, encoding: Encoding, planes: np.ndarray, data: np.ndarray, residual: np.ndarray
    ) -> None:
        self._encoding, self._planes, self._residual = encoding, planes, residual
        self._readout, widths = readout_of(encoding.scan), widths_of(encoding.scan)
        self._count, rates = (
            int(self._readout.shots.max()) + 1,
            -2 * np.pi * self._readout.points / encoding.scan.grid,
        )
        self.sign = Sign("motion", 0.0, "", "")
        if self._count >= FEWEST_SHOTS and min(planes.shape[-2:]) > 1:
            turning = rough_turning(encoding.operator, planes, widths[-2] / widths[-1])
            self._effects = PoseEffects(data - residual, turning, rates, self._readout.shots, self._count)
            self.sign = self._sign()

    def is_worth_a_fit(self) -> bool:
        if self.sign.size > WORTH_A_FIT * (min(self._count, MANY_SHOTS) / MANY_SHOTS) ** 0.5:
            return True
        return self._encoding.scan.line_shots is not None and bool(self.sign.seen) and self._has_ghosts()

    def _sign(self) -> Sign:
        """How surely some shot asks for another pose than the one before, times how much poses could explain.

        Either alone is large in sound scans: the first where there are many samples, and the second in few.
        """
        scores = self._effects.scores(self._residual)
        steps = np.sqrt(np.square(np.diff(scores, axis=0, prepend=scores[:1])).mean(axis=1) / 2)
        trace = unmarked("Disagreement", "shot", np.arange(self._count), steps)
        where, marked = marking(trace, steps > 0.7 * steps.max())
        size = steps.max() * self._effects.share(self._residual) ** 0.5
        return Sign("motion", size, f"the object's pose seems to change at {where}", CAUSES, marked)

    def _has_ghosts(self) -> bool:
        """Interleaved lines that disagree fit an image with ghosts, but those fill what should be empty."""
        magnitude = np.sqrt(np.square(self._planes).sum(axis=0))
        faint = self._encoding.operator.forward(self._planes * (EMPTY / (magnitude + EMPTY)))
        central = (np.abs(self._readout.points / self._encoding.scan.grid) < CENTRE).all(axis=1)
        return bool(
            np.square(self._effects.scores((self._residual + faint) * central)).mean() > CENTRAL_SCORE
        )
