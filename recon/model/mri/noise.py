"""How far k-space can be trusted: its noise, and the signal that the coil maps cannot explain."""

import numpy as np
import scipy.fft

from simcam.mri.acquisition import MRIAcquisition
from simcam.mri.fourier import to_image, to_kspace
from simcam.mri.imaging import root_sum_of_squares
from simcam.mri.sampling import centre_crop
from simcam.operators import squared_norm

from .coils import VirtualCoils
from .kspace import Kspace
from .region import coarsened, outer, patch_gram
from .terms import Terms

OUTER_SHARE = 0.1
MIDWAY, LEVEL = (0.55, 0.7), 1.25  # at those shares of the radius, edges give 1.8 times the outer amplitude
RINGS = (0.4, 0.7, 1.0)  # shares of the samples that lie nearer the centre
QUIETEST, TILE = 0.2, 8  # most objects have no edge in at least this share of their tiles of so many pixels
SCATTERED = 0.5  # of the points on the lines that are sampled; with fewer, aliasing fills every tile
GUIDING_COILS = 3  # spread round an array, they see every edge
RIM = 4
LARGEST_PATCH = 80  # entries; larger ones cost more than the rest of calibration


def noise_level(terms: Terms, place: int, coils: VirtualCoils) -> float:
    """The RMS noise of one virtual coil's sample.

    A given level of 0 only asks for every sample back. The maps, the solve and its checks need the true one.
    """
    if terms.noise is not None and terms.noise.any():
        return float(terms.noise[place])
    if (noise_scan := terms.kspace.middle_frame(place).noise_scan) is None:
        return estimated_noise(terms.kspace, place)
    return (squared_norm(coils.apply(noise_scan)) / len(coils.mix) / noise_scan.shape[1]) ** 0.5


def region_noise(terms: Terms, place: int, coils: VirtualCoils) -> float:
    """The same for `Kspace.regions`. A reference scan has its own gain, and so must show its own noise."""
    if not terms.kspace.has_reference(place):
        return noise_level(terms, place, coils)
    most = from_patch_rank(coils.apply(terms.kspace.regions(place)[0]))
    return most / 2 if most < np.inf else 0.0


def radii(scan: MRIAcquisition) -> np.ndarray:
    """Each sample's squared distance from the centre of k-space, whose edge is at a half."""
    if scan.mask is None:
        return np.square(scan.positions()) @ (1 / np.square(scan.grid))
    down, across = (
        np.square(np.arange(side, dtype=np.float32) / side - side // 2 / side) for side in scan.grid
    )
    return (down[:, None] + across)[scan.mask]


def is_scattered(mask: np.ndarray) -> bool:
    """Whether a mask is made of single points, not of lines."""
    lines = np.count_nonzero(mask.any(axis=0)) * np.count_nonzero(mask.any(axis=1))
    return bool(np.count_nonzero(mask) < SCATTERED * lines)


def unexplained_energy(region: np.ndarray, maps: np.ndarray, noise: float) -> float:
    """The energy of the calibration data, beyond its noise, that lies outside the span of the maps.

    Treated as noise, it is not amplified. The maps blur k-space a little, so the region's rim is left out.
    """
    grid = tuple(min(2 * side, full) for side, full in zip(region.shape[1:], maps.shape[2:], strict=True))
    padded = np.zeros((len(region), *grid), np.complex64)
    window = outer(np.minimum(1, 3 * np.hanning(side + 2)[1:-1]) for side in region.shape[1:])
    centre_crop(padded, region.shape[1:])[...] = region * window
    axes = range(1, region.ndim)
    images, local = to_image(padded, axes), coarsened(maps, grid)
    rest = images - (local * (local.conj() * images).sum(axis=1, keepdims=True)).sum(axis=0)
    inner = centre_crop(to_kspace(rest, axes), tuple(max(1, side - 2 * RIM) for side in region.shape[1:]))
    return max(0.0, squared_norm(inner) - inner.size * noise**2)


def estimated_noise(kspace: Kspace, place: int) -> float:
    """The lowest of several estimates, each of which can only be raised by signal."""
    stored = kspace.middle_frame(place)
    scan = kspace.centred(stored)
    radius = radii(scan)
    outer = from_outer_samples(scan.samples, radius)
    if scan.mask is not None:
        return min(outer, _from_quiet_tiles(scan, radius), from_patch_rank(kspace.own_region(stored)))
    # A level floor acts as noise even where the shots agree on it, as filtered or regridded ones do.
    further_in = (radius > MIDWAY[0] ** 2 * radius.max()) & (radius < MIDWAY[1] ** 2 * radius.max())
    if further_in.any() and robust_rms(scan.samples[:, further_in]) < LEVEL * outer:
        return outer
    from .centre import noise_in_overlap

    return min(outer, noise_in_overlap(scan.samples, kspace.points(scan) * kspace.zoom))


def _from_quiet_tiles(scan: MRIAcquisition, radius: np.ndarray) -> float:
    """Fine detail lies at the object's edges, while noise is everywhere.

    One ring of k-space shows which tiles of the image are quiet, and the ring beyond it measures them.
    Choosing and measuring by the same samples would find too little.
    """
    if min(scan.grid) < 4 * TILE or len(radius) < TILE**3 or is_scattered(scan.mask):
        return np.inf
    limits, places = np.quantile(radius[:: len(radius) // 2000 | 1], RINGS), np.flatnonzero(scan.mask)
    rows, cols = (side // TILE for side in scan.grid)

    def tiles(samples: np.ndarray, low: float, high: float) -> np.ndarray:
        ring = (radius > low) & (radius < high)
        # A sharp cut would ring across the whole image.
        taper = np.sin(np.pi * (radius[ring] - low) / (high - low), dtype=np.float32)
        kspace = np.zeros((len(samples), scan.mask.size), np.complex64)
        kspace[:, places[ring]] = samples[:, ring] * taper
        images = scipy.fft.ifft2(kspace.reshape(-1, *scan.grid), norm="forward", overwrite_x=True)
        power = root_sum_of_squares(images)[: rows * TILE, : cols * TILE] ** 2
        return power.reshape(rows, TILE, cols, TILE).mean(axis=(1, 3)) / (len(samples) * squared_norm(taper))

    guide = tiles(scan.samples[:: -(-scan.n_coils // GUIDING_COILS)], *limits[:2])
    return float(tiles(scan.samples, *limits[1:])[guide <= np.quantile(guide, QUIETEST)].mean()) ** 0.5


def from_outer_samples(samples: np.ndarray, radius: np.ndarray) -> float:
    """Far from the centre there is little signal, unless the object is sharp and the data are clean."""
    inner = int((1 - OUTER_SHARE) * len(radius))
    return robust_rms(samples[:, np.argpartition(radius, inner)[inner:]])


def robust_rms(values: np.ndarray) -> float:
    """The RMS of complex Gaussian noise, unmoved by a minority of large values."""
    median = np.partition(np.abs(values).ravel(), values.size // 2)[values.size // 2]
    return float(median) / np.log(2) ** 0.5  # the median of a Rayleigh distribution


def from_patch_rank(region: np.ndarray) -> float:
    """Coils and empty space make the patch matrix rank-deficient, so noise sets its least singular value."""
    for width in range(min(6, *region.shape[1:]), 0, -1):
        rows, cols = (region.shape[1] - width + 1) * (region.shape[2] - width + 1), len(region) * width**2
        if 1 < cols <= min(rows / 3, max(LARGEST_PATCH, 4 * len(region))):
            least = float(np.linalg.eigvalsh(patch_gram(region.astype(complex), (width, width)))[0])
            # The Marchenko–Pastur edge, doubled since correlated coil noise is weaker in some directions.
            return 2 * max(least, 0) ** 0.5 / (rows**0.5 - cols**0.5)
    return np.inf
