"""The signs that a scan is no picture of one still object."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from simcam.mri.imaging import root_sum_of_squares
from simcam.operators import squared_norm, to_complex
from simcam.runtime.threads import map_over

from ..model.fit import Evidence, Fit
from ..model.model import Model
from ..model.mri.solved_image import SolvedImage, solved_images
from ..model.mri.terms import Terms
from ..results.residuals import Residuals
from .kspace_lines import BETWEEN_SHOTS, Samples
from .signs import Sign, unmarked

LARGEST, SMALLEST = 96, 32  # pixels; finer detail would only cost time
NEAR = 5  # pixels: an edge resembles itself this far away
MANY = 0.1  # of a limit, for each doubling of the number of images
BUSY_IMAGE = 2**17  # values; reading a smaller residual is mostly Python, at which threads only take turns
EVERY, WORST = 8, 2  # of a 3-D scan's planes, which all hold a share of each shot
CHECK = "check for motion, the axes and the centring of k-space, and any trajectory and its units"
MAPS = "your coil maps cannot express the centre of k-space, so check their order, their axes and any mask"


def blaming_maps(signs: list[Sign], model: Model[Terms], fit: Fit) -> list[Sign]:
    """A user's maps are named first if what they leave of the centre of k-space outweighs the noise."""
    if "coil_maps" not in model.applied.keys() - model.estimated or fit.problem.noise_share > 0.5:
        return signs
    return [sign._replace(advice=f"{MAPS}; if they are right, {sign.advice}") for sign in signs]


def scan_signs(model: Model[Terms], evidence: Evidence) -> tuple[Residuals, list[Sign]]:
    """Each shot's residual, and the signs in the piece's images."""
    kspace, images = model.data.kspace, solved_images(evidence)

    def read(image: SolvedImage) -> tuple[np.ndarray, list[Sign]]:
        samples = Samples(image, kspace.echo)
        # Where frames or sets of maps share a prior, it turns single lines of a grid a little.
        is_coupled = kspace.is_cartesian and len(evidence.fit.planes) > 2
        signs = [samples.outliers(), *(() if is_coupled else samples.gains())]
        signs += _ghosts(image.planes, len(image.data)) if kspace.is_cartesian else []
        within = f"in image {image.number}, " * (len(images) > 1)
        return samples.by_shot(), [sign._replace(seen=within + sign.seen) for sign in signs]

    chosen = [images[at] for at in _telling_planes(images)] if kspace.joins_planes else images
    shots, own = zip(*(map_over if images[0].data.size > BUSY_IMAGE else map)(read, chosen), strict=True)
    signs = [sign for each in own for sign in each]
    # Among many images, one may reach a limit by chance.
    allowance, values = 1 + MANY * np.log2(model.acquisition.n_parts), np.concatenate(shots)
    trace = unmarked("Residual", "shot", np.arange(values.size), values)
    return trace, [sign._replace(size=sign.size / allowance) for sign in signs]


def _telling_planes(images: list[SolvedImage]) -> Sequence[int]:
    """A faulty shot shows in all planes, so a few speak for the rest. Interference stands out in its own."""
    if len(images) <= EVERY:
        return range(len(images))
    energies = np.array(map_over(lambda image: squared_norm(image.residual), images))
    beside = np.pad(energies, 1, "reflect")
    worst = np.argsort(np.minimum(beside[:-2], beside[2:]) - energies)[:WORST]
    return np.unique([*range(EVERY // 2, len(energies), EVERY), *worst, energies.argmax()]).tolist()


def _ghosts(planes: np.ndarray, coils: int) -> Iterator[Sign]:
    """`planes` are the real and imaginary parts of each set's image, on a grid."""
    sets, (rows, cols) = len(planes) // 2, planes.shape[1:]
    if 1 < sets < coils:  # an object that wraps needs a further set only near the edges
        middle = planes[2:, rows // 3 : -rows // 3, cols // 3 : -cols // 3]
        share = (squared_norm(middle) / (squared_norm(planes) or 1)) ** 0.5
        yield Sign("overlaid", share, "the coils see two objects in the middle of the image", BETWEEN_SHOTS)
    if min(rows, cols) < SMALLEST:
        return
    spectrum = scipy.fft.fft2(to_complex(planes[: 2 * (sets if sets == coils else 1)]))
    down, across = (np.fft.fftfreq(min(full, LARGEST)).astype(np.float32) for full in (rows, cols))
    kept = np.ix_(*(np.round(each * each.size).astype(int) for each in (down, across)))
    yield _copies(root_sum_of_squares(scipy.fft.ifft2(spectrum[:, kept[0], kept[1]])))


def _detail(image: np.ndarray) -> np.ndarray:
    """The spectrum of an image less its local mean."""
    down, across = np.fft.fftfreq(len(image)), np.fft.rfftfreq(image.shape[1])
    spectrum = scipy.fft.rfft2(image) * (1 - np.outer(np.sinc(7 * down), np.sinc(7 * across))).astype(
        np.float32
    )
    return spectrum


def _copies(image: np.ndarray) -> Sign:
    """A ghost repeats the edges along one axis. A chart repeats them too, but seldom along only one."""
    edges = np.hypot(image - np.roll(image, 1, 0), image - np.roll(image, 1, 1)) ** 0.5
    likeness = scipy.fft.irfft2(np.abs(_detail(edges)) ** 2, edges.shape)
    weaker, stronger = sorted(
        (each[NEAR : each.size // 2 + 1] / (likeness[0, 0] or 1) for each in (likeness[:, 0], likeness[0])),
        key=np.max,
    )
    elsewhere = stronger[np.abs(np.arange(stronger.size) - stronger.argmax()) > 2].max()
    # One copy alone is twice as telling as a row of them.
    size = max(stronger.max() - weaker.max(), 2 * (stronger.max() - max(weaker.max(), elsewhere)))
    advice = f"unless the scene has two like parts, {BETWEEN_SHOTS}"
    return Sign("copy", size, "the image holds a shifted copy of itself", advice)
