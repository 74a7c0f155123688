"""Saying so when the data do not fit their model."""

from ..problems.model import Model
from .held_out import Fold, Prediction, Solve
from .misfit import UNEXPLAINED, Fit

PREDICTS = 0.9  # the held-out error, over a flat image's, below which a large residual is only noise
NO_BETTER = 1.05  # than a flat image; a sound scene that is barely resolved comes near 1
TEXTURE_ERROR = 1.45  # a pure texture is rough too, and its held-out error can come near this
UNRELATED = 0.25  # correlation of held-out measurements with their predictions
DROWNED = (
    "noise drowns the signal, so the image shows little but noise; "
    "measure for longer, with more light or signal, or with fewer pixels"
)


class Judge:
    """The verdict on one fit. `solve` makes the image that predicts held-out measurements."""

    def __init__(self, model: Model, fit: Fit, solve: Solve) -> None:
        self._model, self._fit, self._solve = model, fit, solve
        self._prediction: Prediction | None = None

    @property
    def prediction(self) -> Prediction:
        self._prediction = self._prediction or Fold(self._fit.problem).score(self._solve)
        return self._prediction

    def worse_than_nothing(self) -> bool:
        """Whether a suspect image predicts held-out measurements worse than zeros in their place would."""
        return self._fit.suspect and self.prediction.error > 1

    def misfit(self) -> str | None:
        """Say why the image should not be trusted, if it should not."""
        fit, causes = self._fit, self._model.CAUSES
        if fit.drowned:
            return DROWNED
        if fit.contradicts:
            return f"the image leaves {fit.left:.0%} of the signal unexplained, far above the noise; {causes}"
        if not fit.suspect:
            return None
        if sign := self._model.disorder():
            return f"{sign}; {causes}"
        error, correlation = self.prediction
        allowed = PREDICTS if fit.left > UNEXPLAINED else NO_BETTER if fit.shuffled else TEXTURE_ERROR
        if error < allowed or correlation > UNRELATED:
            return None
        return (
            f"the image fails to predict measurements that were held out; unless noise drowns them, {causes}"
        )
