"""Further mishaps of both instruments, which were model-written. The test of fit was developed on them."""

from dataclasses import replace

import numpy as np

from simcam.mri.shots import readout_of


def _log(shot):
    """The readings as a float copy, (frames, channels), and each frame's time from 0 to 1."""
    y = np.array(shot.readings, float).reshape(len(shot.readings), -1)
    return y, np.linspace(0, 1, len(y))[:, None]


def _logged(shot, y):
    return replace(shot, readings=y.reshape(shot.readings.shape), clipped=None)


def _spread(y):
    """The typical size of the signal, ignoring the few very large readings."""
    low, high = np.percentile(y, [5, 95], axis=0)
    return (high - low) / 3.3


def _scanned(scan, samples):
    return replace(scan, samples=samples.astype(np.complex64))


def _parts(scan):
    """Each sample's position in cycles per pixel, its shot and its time within the shot."""
    readout = readout_of(scan)
    return readout.points / np.array(scan.shape), np.asarray(readout.shots, int), readout.times


def double_trigger(shot, rng):
    """A bouncing trigger logs three frames twice, and pushes the rest of the log back."""
    y, _ = _log(shot)
    counts = np.ones(len(y), int)
    counts[rng.integers(len(y) // 20, len(y) // 2, 3)] = 2
    return _logged(shot, np.repeat(y, counts, axis=0)[: len(y)])


def stale_buffer(shot, rng):
    """A ring buffer is not cleared, so part of the reading one block earlier stays in each."""
    y, _ = _log(shot)
    block = min(int(rng.choice([25, 50, 100])), len(y) // 2)
    y[block:] += rng.uniform(0.3, 0.5) * y[:-block]
    return _logged(shot, y)


def logger_smoothing(shot, rng):
    """The logger's centred moving average was left on."""
    y, _ = _log(shot)
    half = int(rng.integers(1, 3))
    padded = np.pad(y, ((half, half), (0, 0)), mode="edge")
    return _logged(shot, np.mean([padded[i : i + len(y)] for i in range(2 * half + 1)], axis=0))


def stuck_bit(shot, rng):
    """One data line of the 12-bit converter is stuck low, at about the size of the signal."""
    y, _ = _log(shot)
    low = min(y.min(), 0)
    step = (y.max() - low) / rng.uniform(3000, 4000) or 1.0
    bit = int(np.clip(np.ceil(np.log2(max(_spread(y).mean() / step, 1))) + 1, 0, 11))
    codes = np.round((y - low) / step).astype(int)
    return _logged(shot, (codes & ~(1 << bit)) * step + low)


def coarse_range(shot, rng):
    """The converter is on far too wide a range, so the signal spans only a few codes."""
    y, _ = _log(shot)
    step = rng.uniform(2, 3) * _spread(y).mean() or 1.0
    return _logged(shot, np.round(y / step + rng.random()) * step)


def mode_hopping(shot, rng):
    """The laser hops at random between two modes of different power."""
    y, _ = _log(shot)
    state = np.cumsum(rng.random(len(y)) < 0.04) % 2
    return _logged(shot, y * (1 - rng.uniform(0.1, 0.2) * state[:, None]))


def exposure_jitter(shot, rng):
    """Integration is timed by software, so each reading's exposure runs over by a random amount."""
    y, _ = _log(shot)
    return _logged(shot, y * (1 + rng.exponential(rng.uniform(0.04, 0.08), (len(y), 1))))


def bank_reload(shot, rng):
    """The DMD is still loading during the first frames of each batch, and shows the last pattern."""
    y, _ = _log(shot)
    batch = int(rng.choice([24, 48]))
    for start in range(batch, len(y), batch):
        y[start : start + batch // 6] = y[start - 1]
    return _logged(shot, y)


def passing_shadow(shot, rng):
    """Someone walks past, and the room light on the detector dips smoothly and comes back."""
    y, t = _log(shot)
    dip = np.exp(-0.5 * ((t - rng.uniform(0.2, 0.8)) / rng.uniform(0.02, 0.06)) ** 2)
    return _logged(shot, y - dip * np.maximum(0.3 * np.abs(y).mean(0), 5 * _spread(y)))


def stuck_mirrors(shot, rng):
    """The DMD's mirrors stick on over one band part way through, so that band stops being modulated."""
    y, t = _log(shot)
    rows = shot.shape[0]
    band = np.zeros(shot.shape)
    top = int(rng.integers(0, rows - rows // 4))
    band[top : top + rows // 4] = 1
    whole = np.asarray(shot.sequence.light(np.ones(shot.shape)), float).ravel()
    part = np.asarray(shot.sequence.light(band), float).ravel()
    if len(whole) != len(y) or shot.differential or not whole.any():
        return None
    level = whole @ y / (whole @ whole)  # the band is taken to be of mean brightness
    return _logged(shot, y + (t > rng.uniform(0.2, 0.5)) * (part.max() - part)[:, None] * level)


def field_drift(scan, rng):
    """The shims warm up, so the centre frequency drifts from shot to shot."""
    _, shots, times = _parts(scan)
    cycles = rng.uniform(1.5, 3) * shots / max(shots.max(), 1)
    return _scanned(scan, scan.samples * np.exp(2j * np.pi * cycles * (times + 0.1)))


def breathing_field(scan, rng):
    """Breathing moves the main field, so the phase of the shots swings periodically."""
    _, shots, times = _parts(scan)
    swing = np.sin(2 * np.pi * shots / rng.uniform(5, 11) + rng.uniform(0, 2 * np.pi))
    return _scanned(scan, scan.samples * np.exp(1j * rng.uniform(0.6, 1) * swing * (0.5 + times)))


def echo_train_decay(scan, rng):
    """The echoes of each train decay, and the trains are laid down in the wrong order."""
    _, shots, _ = _parts(scan)
    length = int(rng.choice([4, 6, 8]))
    return _scanned(scan, scan.samples * np.exp(-rng.uniform(1, 1.6) * (shots % length) / length))


def no_dummy_shots(scan, rng):
    """With no dummy shots, the signal rings on its way to the steady state."""
    _, shots, _ = _parts(scan)
    fade = np.exp(-shots / (rng.uniform(0.3, 0.5) * (shots.max() + 1)))
    return _scanned(scan, scan.samples * (1 + fade * (0.8 + 1.2 * (-1.0) ** shots)))


def stimulated_echo(scan, rng):
    """A weak spoiler lets a second echo through, displaced along the readout."""
    _, shots, _ = _parts(scan)
    new, size, delay = scan.samples.copy(), rng.uniform(0.25, 0.4), rng.uniform(0.12, 0.25)
    for s in np.unique(shots):
        at = np.flatnonzero(shots == s)
        lag = max(int(delay * len(at)), 1)
        new[:, at[lag:]] += size * np.exp(1j * np.deg2rad(117) * s) * scan.samples[:, at[:-lag]]
    return _scanned(scan, new)


def shot_counter_slip(scan, rng):
    """A repeated shot is stored as a new one, so every later shot is filed one place on."""
    _, shots, _ = _parts(scan)
    groups = [np.flatnonzero(shots == s) for s in np.unique(shots)]
    if len(groups) < 4:
        return None
    new = scan.samples.copy()
    for i in range(max(int(rng.uniform(0.3, 0.5) * len(groups)), 1), len(groups)):
        n = min(len(groups[i]), len(groups[i - 1]))
        new[:, groups[i][:n]] = scan.samples[:, groups[i - 1][:n]]
    return _scanned(scan, new)


def phase_cycle_left_in(scan, rng):
    """The receiver does not undo the transmitter's alternating phase, so odd shots change sign."""
    _, shots, _ = _parts(scan)
    return _scanned(scan, scan.samples * (-1.0) ** shots) if shots.max() else None


def late_unblanking(scan, rng):
    """The transmit-receive switch recovers slowly, and by a different time in each shot."""
    _, shots, times = _parts(scan)
    opens = rng.uniform(0.1, 0.6, shots.max() + 1)[shots]
    return _scanned(scan, scan.samples / (1 + np.exp((opens - times) / 0.03)))


def coil_ring_down(scan, rng):
    """The coil still rings from the pulse, which adds a decaying tone to the start of each shot."""
    _, _, times = _parts(scan)
    ring = np.exp(-times / 0.08 + 2j * np.pi * (rng.uniform(4, 12) * times + rng.random()))
    power = np.mean(np.abs(scan.samples) ** 2, axis=1, keepdims=True) / np.mean(np.abs(ring) ** 2)
    return _scanned(scan, scan.samples + rng.uniform(0.25, 0.4) * np.sqrt(power) * ring)


def table_vibration(scan, rng):
    """The gradients shake the table, so the object oscillates during and between readouts."""
    points, shots, times = _parts(scan)
    angle = rng.uniform(0, np.pi)
    shift = 0.04 * scan.shape[0] * np.sin(2 * np.pi * rng.uniform(1.2, 1.4) * (shots + times))
    along = points @ [np.cos(angle), np.sin(angle)]
    return _scanned(scan, scan.samples * np.exp(-2j * np.pi * shift * along))


FURTHER_CAMERA = (
    double_trigger,
    stale_buffer,
    logger_smoothing,
    stuck_bit,
    coarse_range,
    mode_hopping,
    exposure_jitter,
    bank_reload,
    passing_shadow,
    stuck_mirrors,
)
FURTHER_MRI = (
    field_drift,
    breathing_field,
    echo_train_decay,
    no_dummy_shots,
    stimulated_echo,
    shot_counter_slip,
    phase_cycle_left_in,
    late_unblanking,
    coil_ring_down,
    table_vibration,
)
