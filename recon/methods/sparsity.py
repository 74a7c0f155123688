"""A first look at an image, to find the frames in which it is worth solving.

Where a solve fits nearly all the data, its risk is hard to estimate, and this look guards against a fluke.
"""

import numpy as np

from ..priors.orthogonal import coefficients
from ..priors.pixels import background

CLEARLY_FEWER = 0.9  # of the bits; a shift, or a black background, saves a photograph less than this


def promising_frames(planes: np.ndarray, error: float, spread: float) -> list[str]:
    """The frames in which the image takes fewer bits than in the spline's, if it is coded to within `error`.

    A basis that is shifted against the image stands for a shift-invariant frame: db4 for the spline's.
    The more of the data's `spread` is error, the less the image shows, and the more frames pass.
    """

    def bits(values: np.ndarray) -> float:
        return float(np.log1p(np.square(values / np.float32(error)).sum(axis=0)).mean())

    pixels = planes - background(planes)
    shifted = np.roll(pixels, (1, 1), (1, 2))
    spline, haar = (bits(coefficients(shifted, wavelet)) for wavelet in ("db4", "db1"))
    doubt = error / max(spread, error)
    # The spline's blur counts against sharp frames. Between a basis and its shifted self, it cancels.
    sharp, aligned = CLEARLY_FEWER * (1 + doubt), CLEARLY_FEWER * (1 + doubt**2)
    promising = {
        "haar": haar < sharp * spline,
        "db4": bits(coefficients(pixels, "db4")) < aligned * spline,
        "db1": bits(coefficients(pixels, "db1")) < aligned * min(haar, spline),
        "pixels": bits(pixels) < sharp * spline,
    }
    return [name for name, passes in promising.items() if passes]
