"""The one test of fit: whether what a solve leaves looks like noise, whatever the cause might be."""

import numpy as np

from ..problems.model import Model, Solved
from ..problems.signs import Sign, reached
from ..residuals import Residuals
from .held_out import Fold, Prediction, Solve
from .misfit import UNEXPLAINED, Fit

PREDICTS = 0.9  # the held-out error, over a flat image's, below which an image has told us something
WELL = 0.6  # of the same: charts are predicted better than this, and scrambled images worse
NO_BETTER = 1.05  # than a flat image; a sound scene that is barely resolved comes near 1
TEXTURE_ERROR = 1.45  # a pure texture is rough too, and its held-out error can come near this
UNRELATED = 0.25  # correlation of held-out measurements with their predictions
PLAIN = 2.5  # a few held-out measurements cannot overrule a sign of this strength
ONCE_MENDED = 1.7  # on every sign, since data that had one fault are no longer presumed sound
DROWNED = (
    "noise drowns the signal, so the image shows little but noise; "
    "measure for longer, with more light or signal, or with fewer pixels"
)


class Judge:
    """The verdict on one fit. `solve` makes the image that predicts held-out measurements."""

    def __init__(self, model: Model, fit: Fit, solved: Solved, solve: Solve) -> None:
        self._model, self._fit, self._solved, self._solve = model, fit, solved, solve
        self._prediction: Prediction | None = None

    @property
    def prediction(self) -> Prediction:
        # Python 3.11's cached_property would hold one lock for all pieces throughout this solve.
        self._prediction = self._prediction or Fold(self._fit.problem).score(self._solve)
        return self._prediction

    def worse_than_nothing(self) -> bool:
        """Whether a suspect image predicts held-out measurements worse than zeros in their place would."""
        return self._fit.suspect and self.prediction.error > 1

    def verdict(self, *, by_prediction: bool = True) -> tuple[str | None, Residuals]:
        """Why the image should not be trusted, if it should not, and the residuals that show it."""
        fit, causes = self._fit, self._model.CAUSES
        residuals, signs = self._model.examine(self._solved)
        if fit.drowned:
            return DROWNED, residuals
        factor = ONCE_MENDED if self._model.was_mended else 1.0
        signs = [sign._replace(strength=factor * sign.strength) for sign in signs]
        signs.append(Sign(fit.excess, f"the image leaves {fit.left:.0%} of the signal unexplained", causes))
        for sign in reached(signs):
            if sign.doubted is None or not self._predicts(sign.doubted, sign.strength):
                return str(sign), sign.residuals or residuals
        if by_prediction and fit.suspect and self._fails_to_predict():
            seen = "the image fails to predict measurements that were held out"
            return f"{seen}; unless noise drowns them, {causes}", residuals
        return None, residuals

    def _predicts(self, doubted: np.ndarray, strength: float) -> bool:
        if doubted.size == self._fit.residual.size:
            return self.prediction.error < WELL
        return strength < PLAIN and Fold(self._fit.problem, among=doubted).score(self._solve).error < PREDICTS

    def _fails_to_predict(self) -> bool:
        fit, (error, correlation) = self._fit, self.prediction
        allowed = PREDICTS if fit.left > UNEXPLAINED else NO_BETTER if fit.shuffled else TEXTURE_ERROR
        return error >= allowed and correlation <= UNRELATED
