"""Mishaps that were model-written without sight of the test of fit, and that nothing was tuned on."""

from dataclasses import replace

import numpy as np

from simcam import CameraAcquisition, MRIAcquisition
from simcam.mri.nufft import Nufft, density_weights
from simcam.mri.shots import readout_of, samples_by_shot


def _table(shot: CameraAcquisition) -> np.ndarray:
    """A copy of the readings as (frames, channels) floats."""
    return shot.readings.astype(float).reshape(len(shot.readings), -1)


def _logged(shot: CameraAcquisition, table: np.ndarray) -> CameraAcquisition:
    """The run with these readings. Counts stay whole, in a type too wide to wrap."""
    readings = table.reshape(shot.readings.shape)
    if shot.readings.dtype.kind in "iu":
        return replace(shot, readings=readings.round().astype(np.int64), clipped=None)
    return replace(shot, readings=readings.astype(shot.readings.dtype), clipped=None)


def _stretch(count: int, rng: np.random.Generator, least: float, most: float) -> slice:
    """Consecutive places that make up between two shares of `count`."""
    length = min(count, max(2, round(count * rng.uniform(least, most))))
    start = int(rng.integers(count - length + 1))
    return slice(start, start + length)


def unit_prefix_dropped(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """The meter wrote small readings in mV and the rest in V, and the parser kept only the numbers."""
    table = _table(shot)
    volt = np.quantile(abs(table), rng.uniform(0.1, 0.5), axis=0)
    small = (abs(table) < volt) & (table != 0)
    return _logged(shot, np.where(small, 1000 * table, table)) if small.any() else None


def serial_byte_slip(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """The serial link lost a byte, so 16-bit words were framed across two readings until it resynced."""
    table = _table(shot)
    zero = min(table.min(), 0)
    step = (table.max() - zero) * rng.uniform(1.1, 1.6) / 0xFFFF
    if not step:
        return None
    words = ((table - zero) / step).round().astype(">u2")
    slipped = np.roll(words.ravel().view(np.uint8), -1).view(">u2").reshape(table.shape)
    frames = _stretch(len(table), rng, 0.02, 0.15)
    table[frames] = zero + step * slipped[frames]
    return _logged(shot, table)


def data_lines_crossed(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """Two neighbouring wires of the converter's parallel bus were crossed, so two bits changed places."""
    table = _table(shot)
    zero = min(table.min(), 0)
    step = (table.max() - zero) * rng.uniform(1.1, 1.6) / 0xFFFF
    if not step:
        return None
    codes, bit = ((table - zero) / step).round().astype(int), int(rng.integers(9, 12))
    unequal = ((codes >> bit) ^ (codes >> (bit + 1))) & 1
    crossed = codes ^ (unequal * (0b11 << bit))
    return _logged(shot, table + step * (crossed - codes)) if unequal.any() else None


def integrator_reset_missed(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """The gated integrator's reset pulse was marginal, so some frames began on the last one's charge."""
    table = _table(shot)
    count = max(2, round(len(table) * rng.uniform(0.02, 0.1)))
    for frame in np.sort(rng.permutation(np.arange(1, len(table)))[:count]):
        table[frame] += table[frame - 1]
    return _logged(shot, table)


def lock_in_unlocked(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """The lock-in amplifier lost the chopper's reference for a while, and its output turned at the beat."""
    table = _table(shot)
    frames = _stretch(len(table), rng, 0.2, 0.6)
    count = len(table[frames])
    # The free-running oscillator pulls away from the chopper, so the beat quickens.
    phase = 2 * np.pi * rng.uniform(3, 12) * np.linspace(0, 1, count) ** 2
    table[frames] *= np.cos(phase)[:, None]
    return _logged(shot, table)


def automatic_gain_left_on(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition | None:
    """The digitiser's automatic gain control was on: it ducked after each peak and crept back up."""
    table = _table(shot)
    level = abs(table).max(axis=1)
    target = np.median(level)
    if not target:
        return None
    release, envelope = np.exp(-1 / rng.uniform(8, 60)), target
    for frame, now in enumerate(level):
        table[frame] *= target / max(envelope, target / 10)  # it has 20 dB of boost at most
        envelope = max(now, release * envelope)
    return _logged(shot, table)


def converter_cores_unmatched(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """An interleaved digitiser lost its calibration, so its cores took turns with unequal gain and zero."""
    table = _table(shot)
    cores = int(rng.choice([4, 8]))
    core = np.arange(len(table)) % cores
    gains = 1 + rng.uniform(0.02, 0.06) * rng.permutation(np.linspace(-1, 1, cores))
    zeros = abs(table).max() * rng.uniform(0.005, 0.02) * rng.permutation(np.linspace(-1, 1, cores))
    return _logged(shot, table * gains[core, None] + zeros[core, None])


def sync_line_crosstalk(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """The multiplexer did not settle, so a serial data line on the next input bled into each reading."""
    table = _table(shot)
    # The line idles between packets, and is high or low at random within them.
    period = int(rng.integers(20, 80))
    busy = (np.arange(len(table)) + rng.integers(period)) % period < period * rng.uniform(0.3, 0.7)
    high = busy & (rng.random(len(table)) < 0.5)
    table[high] += abs(table).max() * rng.uniform(0.02, 0.08)
    return _logged(shot, table)


def gaps_interpolated(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """A wireless logger lost whole packets, and the export drew straight lines across the gaps."""
    table = _table(shot)
    frames = np.arange(len(table))
    packet = frames // max(2, min(int(rng.choice([8, 16, 32])), len(table) // 16))
    count = max(1, round(packet[-1] * rng.uniform(0.2, 0.4)))
    lost = np.isin(packet, rng.choice(packet[-1] + 1, count, replace=False))
    for channel in table.T:
        channel[lost] = np.interp(frames[lost], frames[~lost], channel[~lost])
    return _logged(shot, table)


def peak_hold_left_on(shot: CameraAcquisition, rng: np.random.Generator) -> CameraAcquisition:
    """The meter was in peak hold, so it followed a rise at once but fell only as its capacitor drooped."""
    table = _table(shot)
    kept = np.exp(-1 / rng.uniform(8, 40))
    for frame in range(1, len(table)):
        table[frame] = np.maximum(table[frame], kept * table[frame - 1])
    return _logged(shot, table)


def _received(scan: MRIAcquisition, samples: np.ndarray) -> MRIAcquisition:
    return replace(scan, samples=samples.astype(scan.samples.dtype))


def _coil_images(scan: MRIAcquisition) -> tuple[np.ndarray, Nufft]:
    """Blurred coil images, which stand in for the unknown object, and the transform back to samples."""
    points = scan.positions().astype(float)
    transform = Nufft(points, scan.grid, np.dtype(np.complex128), eps=1e-6)
    # The centre of k-space is the part that is sampled densely enough not to alias.
    weights = np.exp(-((np.linalg.norm(points / scan.grid, axis=1) / 0.2) ** 2))
    if scan.mask is None:
        weights *= density_weights(points, scan.grid)
    return np.array([transform.adjoint(coil * weights) for coil in scan.samples]), transform


def irregular_heartbeat(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """The scan was gated on an arrhythmic heart, so each shot had its own time for T1 recovery."""
    shots = readout_of(scan).shots
    t1 = rng.uniform(1, 1.8)  # in mean R-R intervals
    intervals = rng.lognormal(0, rng.uniform(0.35, 0.55), shots.max() + 1)
    recovered = np.expm1(-intervals / t1) / np.expm1(-1 / t1)
    return _received(scan, scan.samples * recovered[shots])


def board_on_wrong_sideband(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    """A replaced receiver board mixed down from the other side, which inverted its coils' spectra."""
    if scan.n_coils < 2:
        return None
    boards = np.array_split(np.arange(scan.n_coils), min(scan.n_coils, int(rng.choice([2, 4]))))
    board, samples = boards[rng.integers(len(boards))], scan.samples.copy()
    samples[board] = samples[board].conj() * np.exp(2j * np.pi * rng.random())
    return _received(scan, samples)


def quadrature_word_slip(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """The raw stream lost one word, so from there on each Q was paired with the next sample's I."""
    order = np.concatenate(samples_by_shot(scan))
    after = order[int(len(order) * rng.uniform(0.2, 0.6)) :]
    samples = scan.samples.copy()
    tail = samples[:, after]
    samples[:, after] = tail.imag + 1j * np.pad(tail.real[:, 1:], ((0, 0), (0, 1)))
    return _received(scan, samples)


def block_exponents_ignored(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    """Readouts were stored in block floating point, and the reader left out each block's exponent."""
    length, most = int(rng.choice([16, 32])), int(rng.integers(2, 4))
    samples, peak = scan.samples.copy(), abs(scan.samples).max()
    for readout in samples_by_shot(scan):
        for block in np.split(readout, range(length, len(readout), length)):
            if top := abs(samples[:, block]).max():
                samples[:, block] *= 2 ** min(int(np.log2(peak / top)), most)
    return None if np.array_equal(samples, scan.samples) else _received(scan, samples)


def repeats_summed(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """Shots that the navigator asked for again were added to their first takes, and not averaged."""
    shots = readout_of(scan).shots
    takes = np.ones(shots.max() + 1)
    # The navigator rejects a few shots in a row, once a breath.
    breath = max(3, round(len(takes) / rng.uniform(3, 7)))
    takes[(np.arange(len(takes)) + rng.integers(breath)) % breath < breath * rng.uniform(0.2, 0.4)] = 2
    return _received(scan, scan.samples * takes[shots])


def receiver_gain_too_low(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition | None:
    """The prescan set the gain far too low, so the echo spanned few bits and weak samples became zero."""
    step = abs(scan.samples).max() / 2 ** rng.uniform(4, 5.5)
    if not step:
        return None
    codes = scan.samples / step
    return _received(scan, step * (np.trunc(codes.real) + 1j * np.trunc(codes.imag)))


def concomitant_phase(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """Far off isocentre at low field, uncorrected Maxwell terms gave a phase quadratic in the encoding."""
    readout = readout_of(scan)
    if scan.mask is not None:
        exposure = readout.points[:, 1] ** 2.0  # the phase-encode lobe has a fixed length
    else:
        exposure = np.zeros(len(readout.points))
        for shot in samples_by_shot(scan):
            exposure[shot] = np.cumsum((readout.steps[shot] ** 2).sum(axis=1))
    radians = rng.choice([-1, 1]) * rng.uniform(12, 25)
    return _received(scan, scan.samples * np.exp(1j * radians * exposure / (exposure.max() or 1)))


def record_length_misread(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """The reader overlooked padding after each disk block of shots, so the echoes walked along the file."""
    readouts = samples_by_shot(scan)
    order = np.concatenate(readouts)
    each = max(1, round(len(readouts) / rng.uniform(4, 10)))
    ends = np.cumsum([len(readout) for readout in readouts])[each - 1 :: each]
    stream = np.insert(scan.samples[:, order], np.repeat(ends, rng.integers(1, 3)), 0, axis=1)
    samples = np.empty_like(scan.samples)
    samples[:, order] = stream[:, : len(order)]
    return _received(scan, samples)


def fat_saturation_failed(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """A poor shim spoilt fat saturation on one side, where bright fat precessed off water's frequency."""
    images, transform = _coil_images(scan)
    magnitude = np.linalg.norm(images, axis=0)
    inside = magnitude > 0.25 * magnitude.max()
    offsets = np.indices(scan.grid) - np.argwhere(inside).mean(axis=0)[:, None, None]
    radius, angle = np.hypot(*offsets), np.arctan2(*offsets)
    rim = inside & (radius >= np.quantile(radius[inside], 0.7))
    fat = rim * np.cos(angle - rng.uniform(0, 2 * np.pi)).clip(min=0) * rng.uniform(1.5, 3)
    readout = readout_of(scan)
    turns = rng.uniform(1.1, 3.5)  # 220 or 440 Hz, over readouts of 5 to 8 ms
    precession = np.exp(2j * np.pi * (turns * (readout.times - readout.echo) + rng.random()))
    signal = np.array([transform.forward(image * fat) for image in images])
    return _received(scan, scan.samples + signal * precession)


def bolus_arrives(scan: MRIAcquisition, rng: np.random.Generator) -> MRIAcquisition:
    """The contrast bolus was mistimed, and one region lit up and washed out while k-space was filled."""
    images, transform = _coil_images(scan)
    magnitude = np.linalg.norm(images, axis=0)
    centre = rng.choice(np.argwhere(magnitude > 0.5 * magnitude.max()))
    radius = np.hypot(*(np.indices(scan.grid) - centre[:, None, None]))
    region = np.exp(-((radius / (min(scan.shape) * rng.uniform(0.1, 0.2))) ** 4))
    shots = readout_of(scan).shots
    since = ((shots / (shots.max() + 1) - rng.uniform(0.3, 0.5)) / rng.uniform(0.1, 0.25)).clip(min=0)
    enhancement = rng.uniform(2, 4) * since**2 * np.exp(2 - 2 * since)  # a gamma variate
    signal = np.array([transform.forward(image * region) for image in images])
    return _received(scan, scan.samples + signal * enhancement)


UNSEEN_CAMERA = (
    unit_prefix_dropped,
    serial_byte_slip,
    data_lines_crossed,
    integrator_reset_missed,
    lock_in_unlocked,
    automatic_gain_left_on,
    converter_cores_unmatched,
    sync_line_crosstalk,
    gaps_interpolated,
    peak_hold_left_on,
)
UNSEEN_MRI = (
    irregular_heartbeat,
    board_on_wrong_sideband,
    quadrature_word_slip,
    block_exponents_ignored,
    repeats_summed,
    receiver_gain_too_low,
    concomitant_phase,
    record_length_misread,
    fat_saturation_failed,
    bolus_arrives,
)
