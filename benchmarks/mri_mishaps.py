"""What goes wrong in a scanner, as changes to a sound acquisition.

A mishap takes the acquisition and a random generator. It returns the spoilt acquisition, or None where
it does not apply.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from simcam import MRIAcquisition
from simcam.mri.shots import readout_of


def _complex_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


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
    """A further coil gives only noise, three times as much as the others."""
    if scan.n_coils == 1:
        return None
    samples = scan.samples[[0, *range(scan.n_coils)]]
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


def _on_samples(change: Callable) -> Callable:
    """`change(samples, readout, rng)` gets a copy, and returns it or changes it in place."""

    @wraps(change)
    def mishap(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
        samples = scan.samples.astype(complex)
        changed = change(samples, readout_of(scan), rng)
        return replace(scan, samples=(samples if changed is None else changed).astype(np.complex64))

    return mishap


def _progress(readout) -> np.ndarray:
    return readout.shots / readout.shots.max()


def _rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(abs(samples) ** 2)))


@_on_samples
def many_spikes(samples, readout, rng):
    samples[:, rng.integers(samples.shape[1], size=15)] += 8 * _rms(samples) * _complex_noise((15,), rng)


@_on_samples
def zipper(samples, readout, rng):
    turns = rng.uniform(10, 20) * readout.times + rng.random(readout.shots.max() + 1)[readout.shots]
    return samples + 0.15 * _rms(samples) * np.exp(2j * np.pi * turns) * _complex_noise(
        (len(samples), 1), rng
    )


@_on_samples
def receiver_offset(samples, readout, rng):
    return samples + 0.15 * _rms(samples) * _complex_noise((len(samples), 1), rng)


@_on_samples
def noisy_shots(samples, readout, rng):
    hit = np.isin(readout.shots, rng.integers(readout.shots.max() + 1, size=3))
    return samples + 0.7 * _rms(samples) * hit * _complex_noise(samples.shape, rng)


@_on_samples
def empty_shots(samples, readout, rng):
    return samples * (rng.random(readout.shots.max() + 1) > 0.12)[readout.shots]


@_on_samples
def gain_step(samples, readout, rng):
    return samples * np.where(_progress(readout) > rng.uniform(0.4, 0.6), 1.5, 1)


@_on_samples
def phase_step(samples, readout, rng):
    return samples * np.exp(1j * (_progress(readout) > rng.uniform(0.4, 0.6)))


@_on_samples
def phase_jitter(samples, readout, rng):
    return samples * np.exp(0.25j * rng.normal(size=readout.shots.max() + 1))[readout.shots]


@_on_samples
def pulsation(samples, readout, rng):
    return samples * (1 + 0.2 * np.sin(readout.shots * rng.uniform(0.8, 2.5)))


@_on_samples
def odd_shots_late(samples, readout, rng):
    for shot in range(1, readout.shots.max() + 1, 2):
        own = readout.shots == shot
        samples[:, own] = np.roll(samples[:, own], 1, axis=1) * np.exp(0.3j)


@_on_samples
def odd_shots_reversed(samples, readout, rng):
    for shot in range(1, readout.shots.max() + 1, 2):
        own = readout.shots == shot
        samples[:, own] = samples[:, own][:, ::-1]


@_on_samples
def sudden_move(samples, readout, rng):
    moved = _progress(readout) > rng.uniform(0.35, 0.65)
    return samples * np.exp(-2j * np.pi * moved * (readout.points @ [3, 2]) / np.ptp(readout.points))


@_on_samples
def clipped_receiver(samples, readout, rng):
    limit = 0.3 * abs(samples).max()
    return samples.real.clip(-limit, limit) + 1j * samples.imag.clip(-limit, limit)


@_on_samples
def unequal_quadrature(samples, readout, rng):
    return samples + 0.15 * samples.conj()


@_on_samples
def coil_fails_half_way(samples, readout, rng):
    samples[0, _progress(readout) > 0.5] = 0


@_on_samples
def coils_swapped_half_way(samples, readout, rng):
    return np.where(_progress(readout) > 0.55, np.roll(samples, 1, axis=0), samples)


@_on_samples
def centre_from_another_scan(samples, readout, rng):
    return samples * np.where(abs(readout.points[:, 1]) < 6, 0.6 * np.exp(0.8j), 1)


def wrong_trajectory(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    """Each shot's angle is a little further off."""
    if scan.mask is not None:
        return None
    turned = scan.positions() @ [1, 1j] * np.exp(0.25j * _progress(readout_of(scan)))
    return replace(scan, trajectory=np.c_[turned.real, turned.imag])


MRI_MISHAPS = (
    gradient_delay,
    dead_coil,
    spike,
    motion,
    many_spikes,
    zipper,
    receiver_offset,
    noisy_shots,
    empty_shots,
    gain_step,
    phase_step,
    phase_jitter,
    pulsation,
    odd_shots_late,
    odd_shots_reversed,
    sudden_move,
    clipped_receiver,
    unequal_quadrature,
    coil_fails_half_way,
    coils_swapped_half_way,
    centre_from_another_scan,
    wrong_trajectory,
)
