"""Letting the measurements choose between readings of them, and saying so when none fits.

Calibration has to guess: a pairing, a drift, a field of view. Each problem names the rivals to its own
guesses that a residual makes worth trying. Whichever best predicts held-out measurements is kept.
"""

from scenes.errors import InputError

from ..problems.problem import Problem
from .held_out import FEWEST_MEASUREMENTS, Fold, Prediction, Solve
from .misfit import UNEXPLAINED, Fit

CLEARLY_BETTER = 0.9  # of the held-out error; two equally good readings differ by a few percent
FAR_WORSE = 1.6  # a model that is wrong but has more freedom can predict a real scan a third better
PREDICTS = 0.9  # a rival must also beat a flat image by this much, or it only wins among failures
NO_BETTER = 1.05  # than a flat image; a sound scene that is barely resolved comes near 1
TEXTURE_ERROR = 1.45  # a pure texture is rough too, and its held-out error can come near this
UNRELATED = 0.25  # correlation of held-out measurements with their predictions
DROWNED = (
    "noise drowns the signal, so the image shows little but noise; "
    "measure for longer, with more light or signal, or with fewer pixels"
)


class Judge:
    """`solve` is the one method and weight under which all readings are compared."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self._predictions: dict[Problem, Prediction] = {}

    def prediction(self, problem: Problem) -> Prediction:
        if problem not in self._predictions:
            self._predictions[problem] = Fold(problem).score(self._solve)
        return self._predictions[problem]

    def better_reading(self, fit: Fit) -> Problem | None:
        """The best of the rivals, if it is clearly better. Sound data have none to try."""
        if fit.problem.data.shape[-1] < FEWEST_MEASUREMENTS:
            return None
        best, least = None, PREDICTS
        for build, safer in fit.problem.rivals(fit.residual, fit.suspect):
            try:
                rival = build()
            except InputError:  # that reading leaves nothing to solve
                continue
            error = self.prediction(rival).error
            if error < min(
                least, (FAR_WORSE if safer else CLEARLY_BETTER) * self.prediction(fit.problem).error
            ):
                best, least = rival, error
        return best

    def worse_than_nothing(self, fit: Fit) -> bool:
        """Whether a suspect image predicts held-out measurements worse than zeros in their place would."""
        return fit.suspect and self.prediction(fit.problem).error > 1

    def misfit(self, fit: Fit) -> str | None:
        """Say why the image should not be trusted, if it should not."""
        causes = fit.problem.causes
        if fit.drowned:
            return DROWNED
        if fit.contradicts:
            return f"the image leaves {fit.left:.0%} of the signal unexplained, far above the noise; {causes}"
        if not fit.suspect:
            return None
        if sign := fit.problem.disorder():
            return f"{sign}; {causes}"
        error, correlation = self.prediction(fit.problem)
        allowed = CLEARLY_BETTER if fit.left > UNEXPLAINED else NO_BETTER if fit.shuffled else TEXTURE_ERROR
        if error < allowed or correlation > UNRELATED:
            return None
        return (
            f"the image fails to predict measurements that were held out; unless noise drowns them, {causes}"
        )
