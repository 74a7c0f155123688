"""Where Cartesian readouts belong in k-space. Headers are often wrong, so the samples are asked too."""

import numpy as np

from scenes.errors import InputError

from .readouts import REVERSED

# The centre of k-space outshines its rim a hundredfold or more, while the peaks of noise differ by about 2.
STANDS_OUT = 8.0
FEWEST_LINES = 8  # to tell a peak from
# Field errors move a real echo by a line or two, and the least partial Fourier (7/8) by four or more.
NEAR_LINES = 3
NEAR_SAMPLES = 1 / 20  # of a readout, for the same reason
MOST_OUTSIDE = 1 / 8  # of the records; any more, and it is the matrix that is wrong


def strongest_step(steps: np.ndarray, power: np.ndarray) -> int | None:
    """The phase step at which the signal peaks, or None if it has no clear peak."""
    lines, which = np.unique(steps, return_inverse=True)
    if len(lines) < FEWEST_LINES:
        return None
    profile = np.zeros(len(lines))
    np.maximum.at(profile, which, power)
    # A median of three, so that a spike in one line does not pass for the centre.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(profile, 1, "reflect"), 3), axis=1)
    if smooth.max() <= STANDS_OUT * np.quantile(profile[profile > 0], 0.25) if profile.any() else True:
        return None
    first = max(int(smooth.argmax()) - 1, 0)
    return int(lines[first + profile[first : first + 4].argmax()])


def is_near(steps: np.ndarray, centre: int, peak: int) -> bool:
    """Whether a stated centre is among the lines and only a few measured ones lie between it and the peak."""
    low, high = sorted((centre, peak))
    between = np.unique(steps[(steps > low) & (steps < high)])
    return len(between) < NEAR_LINES and steps.min() - NEAR_LINES <= centre <= steps.max() + NEAR_LINES


def stated_centres(heads: np.ndarray, step: str, in_header: int) -> list[int]:
    """The centres that a file states, the more trusted first. Records that do not know theirs hold 0."""
    stated = np.unique(heads[f"centre_{step}"])
    is_stated = len(stated) == 1 and max(heads[step].min(), 1) <= stated[0] <= heads[step].max()
    return [int(stated[0]), in_header] if is_stated else [in_header]


def image_centre(heads: np.ndarray, step: str, in_header: int, side: int) -> tuple[int, list[str]]:
    """Return the "line" or "partition" at the centre of a grid of `side`, and a note on any change."""
    steps, stated = heads[step], stated_centres(heads, step, in_header)
    peak = strongest_step(steps, heads["peak_power"])
    if peak is None:
        centre = stated[0]
    else:
        # An echo that is truly off centre must not push measured lines out of the matrix.
        fitting = sorted((steps.max() - (side - 1) // 2, steps.min() + side // 2))
        centre = next((each for each in stated if is_near(steps, each, peak)), int(np.clip(peak, *fitting)))
    if centre == in_header:
        return centre, []
    witness = "records put" if centre in stated else "signal puts"
    return centre, [
        f"the header puts the centre of k-space at {step} {in_header}, but the {witness} it at {centre}, "
        "which was used"
    ]


def reference_centre(heads: np.ndarray, step: str, of_image: int) -> int:
    """The centre of a separate reference scan, whose lines may be numbered from its own first."""
    steps = heads[step]
    middle, reach = (int(steps.min()) + int(steps.max()) + 1) // 2, np.ptp(steps) / 4
    stated = [each for each in stated_centres(heads, step, of_image) if abs(each - middle) <= reach]
    peak = strongest_step(steps, heads["peak_power"])
    if peak is None:
        return [*stated, middle][0]
    nearest = min([*stated, middle], key=lambda centre: abs(centre - peak))
    return nearest if is_near(steps, nearest, peak) else peak


def check_outside(outside: np.ndarray, step: str, side: int) -> list[str]:
    """Refuse a scan with many records outside its matrix, and return a note on a few."""
    count = int(outside.sum())
    if count > MOST_OUTSIDE * len(outside):
        raise InputError(
            f"{count} of {len(outside)} records have a {step} outside the matrix of {side}; "
            "correct the matrix and its encodingLimits in the header"
        )
    return [f"{count} record(s) with a {step} outside the matrix of {side} were left out"] * (count > 0)


def readout_starts(heads: np.ndarray, length: int, *, exact: bool) -> tuple[np.ndarray, list[str]]:
    """Where the kept samples of each readout start, once it runs forwards, on a centred grid of `length`.

    With `exact`, each record's centre is known to be right, and to count after any flip.
    """
    backwards = heads["flags"] & np.uint64(REVERSED) != 0
    described = [
        backwards,
        *(heads[name] for name in ("samples", "centre_sample", "discard_pre", "discard_post")),
    ]
    kinds, kind_of = np.unique(np.stack(described, axis=1), axis=0, return_inverse=True)
    starts, notes = np.zeros(len(heads), int), []
    for index, (flipped, count, stated, pre, post) in enumerate(kinds.tolist()):
        these = kind_of.ravel() == index
        pre, post = (post, pre) if flipped else (pre, post)
        least, most = count - post - (length + 1) // 2, length // 2 + pre
        # Writers disagree on whether a reversed readout's centre counts before the flip or after it.
        centres = [stated, count - 1 - stated] if flipped and not exact else [stated]
        if stated == 0 and count == length and not exact:  # many leave that of a whole readout unset
            centres = [length // 2]
        centres = [centre for centre in centres if least <= centre <= most]
        echo = None if exact else _echo_sample(heads[these])
        if echo is not None and least <= most:
            echo = count - 1 - echo if flipped else echo
            near = [
                centre for centre in centres if abs(centre - echo) <= max(NEAR_LINES, NEAR_SAMPLES * count)
            ]
            found = int(np.clip(echo, least, most))
            if not near and found not in centres:
                notes.append(
                    f"readouts of {count} samples state their centre as {stated}, but their echo is at "
                    f"{echo}, so they were centred on {found}"
                )
            if near and np.ptp(near) > 1:  # a gradient delay blurs any finer difference
                near.sort(key=lambda centre: abs(centre - echo))
            centres = near or [found]
        if not centres or count <= pre + post:
            raise InputError(
                f"records of {count} samples centred on {stated} do not fit the encoded readout of {length}; "
                "correct the header, or pass a Pulseq scan's .seq file with --sequence"
            )
        starts[these] = length // 2 - centres[0] + pre
    return starts, notes


def _echo_sample(heads: np.ndarray) -> int | None:
    """The sample, as stored, at which the strongest readouts peak; None unless they clearly agree."""
    strongest = heads[np.argsort(heads["peak_power"])[-5:]]
    peaks = np.sort(strongest["peak_sample"])
    clear = np.median(strongest["peak_power"]) > STANDS_OUT * np.median(strongest["mean_power"])
    if len(heads) < FEWEST_LINES or not clear or peaks[3] - peaks[1] > 2 * NEAR_LINES:
        return None
    return int(peaks[2])
