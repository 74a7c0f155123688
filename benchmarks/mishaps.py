"""What goes wrong in everyday use, as changes to a sound acquisition.

A mishap takes the acquisition and a random generator. It returns the spoilt acquisition, or None where
it does not apply.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import simcam
from simcam import CameraAcquisition, MRIAcquisition
from simcam.spc.patterns.hadamard import HadamardPatterns


def _complex_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


def _regridded(scan: MRIAcquisition, change: Callable[[np.ndarray], np.ndarray]) -> MRIAcquisition | None:
    if scan.mask is None:
        return None
    return simcam.from_kspace(change(scan.kspace()), change(scan.mask), noise_scan=scan.noise_scan)


def late_echo(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    shift = rng.integers(4, scan.shape[0] // 6, 2)
    return _regridded(scan, lambda values: np.roll(values, shift, (-2, -1)))


def one_side_missing(scan: MRIAcquisition, _: np.random.Generator) -> MRIAcquisition | None:
    return _regridded(scan, lambda values: values * (np.arange(scan.shape[1]) >= 0.3 * scan.shape[1]))


def shifted_object(scan: MRIAcquisition, _: np.random.Generator) -> MRIAcquisition:
    """A tenth of the field of view; on a grid the object wraps, and off it it overhangs."""
    turns = scan.positions() @ (np.array(scan.shape) // 10 / scan.shape)
    return replace(scan, samples=(scan.samples * np.exp(-2j * np.pi * turns)).astype(np.complex64))


def narrow_view(scan: MRIAcquisition, _: np.random.Generator) -> MRIAcquisition | None:
    """The field of view is cropped to two thirds, at the same resolution."""
    if scan.mask is not None:
        return None
    shape = tuple(2 * (side // 3) for side in scan.shape)
    zoom = np.divide(shape, scan.shape)
    gain = np.float32(zoom.prod() ** -0.5)
    noise = None if scan.noise_scan is None else scan.noise_scan * gain
    return replace(
        scan,
        samples=scan.samples * gain,
        trajectory=scan.positions() * zoom,
        image_shape=shape,
        noise_scan=noise,
    )


def gradient_delay(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    if scan.mask is not None:
        return None
    steps = np.gradient(scan.positions().reshape(scan.shots, -1, 2), axis=1).reshape(-1, 2)
    return replace(scan, trajectory=scan.positions() + steps * rng.uniform(0.3, 0.8, 2) * rng.choice([-1, 1]))


def dead_coil(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    """One coil gives only noise, three times as much as the others."""
    if scan.n_coils == 1:
        return None
    samples = scan.samples.copy()
    samples[0] = 3 * np.median(np.abs(samples[:, :200])) * _complex_noise(samples[0].shape, rng)
    return replace(scan, samples=samples, noise_scan=None)


def spike(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    samples = scan.samples.copy()
    samples[:, rng.integers(samples.shape[1] // 5)] += 0.3 * np.abs(samples).max()
    return replace(scan, samples=samples)


def motion(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """Each shot sees the object a pixel or so away."""
    points = scan.positions()
    shots = (
        points[:, 1] - points[:, 1].min()
        if scan.mask is not None
        else np.arange(len(points)) * scan.shots // len(points)
    )
    turns = (points * rng.normal(size=(shots.max() + 1, 2))[shots] / scan.shape).sum(axis=1)
    return replace(scan, samples=(scan.samples * np.exp(-2j * np.pi * turns)).astype(np.complex64))


def weak_signal(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    sigma = 0.3 * (np.sum(np.abs(scan.samples) ** 2) / np.prod(scan.shape) / scan.n_coils) ** 0.5
    return replace(
        scan,
        samples=scan.samples + np.float32(sigma) * _complex_noise(scan.samples.shape, rng),
        noise_scan=None,
    )


def _reread(shot: CameraAcquisition, readings: np.ndarray) -> CameraAcquisition:
    return replace(shot, readings=readings, clipped=None)


def late_start(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    return _reread(shot, np.roll(shot.readings, rng.choice([-3, -2, -1, 1, 2, 3])))


def lost_reading(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    lost = int(len(shot.readings) * rng.uniform(0.1, 0.7))
    return _reread(shot, np.append(np.delete(shot.readings, lost), shot.readings[-1]))


def drift(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    progress = np.linspace(-1, 1, len(shot.readings))
    return _reread(
        shot, shot.readings * (1 + 0.08 * progress + 0.02 * np.sin(4 * progress + rng.uniform(0, 6)))
    )


def inverted_detector(shot: CameraAcquisition, _: np.random.Generator) -> CameraAcquisition | None:
    return _reread(shot, -shot.readings.astype(float)) if shot.roles is not None else None


def shuffled(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    return _reread(shot, rng.permutation(shot.readings))


def wrong_order(shot: CameraAcquisition, _: np.random.Generator) -> CameraAcquisition | None:
    """The patterns are taken to be in natural order."""
    if not isinstance(shot.patterns, HadamardPatterns) or (np.diff(shot.patterns.rows.astype(int)) > 0).all():
        return None
    return replace(shot, patterns=replace(shot.patterns, rows=np.sort(shot.patterns.rows)))


def low_light(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    sigma = 2 * np.median(np.abs(shot.readings - np.median(shot.readings)))
    return replace(_reread(shot, shot.readings + rng.normal(0, sigma, shot.readings.shape)), noise=None)


def glitches(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    readings = shot.readings.astype(float)
    readings[rng.integers(len(readings), size=3)] += 0.2 * np.ptp(readings)
    return _reread(shot, readings)


MISHAPS: dict[str, tuple[Callable, ...]] = {
    "mri": (
        late_echo,
        one_side_missing,
        shifted_object,
        narrow_view,
        gradient_delay,
        dead_coil,
        spike,
        motion,
        weak_signal,
    ),
    "camera": (
        late_start,
        lost_reading,
        drift,
        inverted_detector,
        shuffled,
        wrong_order,
        low_light,
        glitches,
    ),
}
