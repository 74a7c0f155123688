"""The estimate of a whole scan's motion, along with the gradient delay that it hid."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simcam.mri.readout import Readout
from simcam.mri.shots import readout_of
from simcam.runtime.threads import map_in_order

from ...model.model import Model, Piece
from ...model.mri.problem import MRIProblem
from ...model.mri.region import within
from ...model.mri.solved_image import SolvedImage
from ...model.mri.terms import Terms, at_place
from ..correction import Calibration, Estimate
from .drift import Drift
from .gradient_delay import EddyPhase, GradientDelay
from .motion_evidence import suggests_motion
from .motion_fit import FOR_COILS, cartoon, fit_track, span
from .tracks import held_still, without_motion

SAME_DELAY = 0.05  # samples
ANCHORED = 0.75  # of the shots must pass near the centre, or the rest can be traced only through small steps
WANDER = 1.5  # pixels; a fit to a still object can wander by about one
MOST_DEGREES = 30  # a body turns far less within its coil
HARMONICS, BY_DIRECTION = 3, 0.5  # of a shot's angle, and the share of its shifts that they must explain
LIKE_A_FIELD = (
    "the shots seem shifted along their own direction, which is no motion of the object; "
    "blur may remain, so give off_resonance or gradient_delay if you know them"
)


def search_for_motion(calibration: Calibration[Terms]) -> Iterator[Estimate]:
    """Fit a track for each slice that moved, as the probe seems to have.

    A slice's echoes and planes share their shots.
    """
    model, terms = calibration.model, calibration.before["motion"]
    axes, probe = model.acquisition.axes, model.probe
    kspace, parts = terms.kspace, model.acquisition.n_parts
    if len({readout_of(kspace.image(number)).shots.max() for number in range(parts)}) > 1:
        return
    numbers, readout = np.arange(parts).reshape(list(axes.values())), readout_of(kspace.typical)
    place = zip(axes, np.unravel_index(probe, numbers.shape) if axes else (), strict=True)
    images = np.ravel(numbers[tuple(slice(None) if name == "slice" else at for name, at in place)]).tolist()
    moved = map_in_order(
        lambda index: images[index] == probe or _has_moved(model, images[index]), len(images)
    )

    def fitted(terms: Terms, starts: np.ndarray) -> np.ndarray:
        def one(index: int) -> np.ndarray:
            scan = held_still(terms.kspace, terms.kspace.image(images[index]), 0 * starts[index])
            return fit_track(scan, model.data.kspace.extent, _given_maps(model, images[index]), starts[index])

        return np.array(map_in_order(lambda i: one(i) if moved[i] else starts[i], len(images)))

    def for_images(tracks: np.ndarray) -> np.ndarray:
        slices = np.arange(len(tracks)).reshape([n if name == "slice" else 1 for name, n in axes.items()])
        return tracks[0] if len(tracks) == 1 else tracks[np.broadcast_to(slices, numbers.shape).ravel()]

    count = readout.shots.max() + 1
    tracks, delays = fitted(terms, np.zeros((len(images), count, len(kspace.grid) + 1))), dict[str, Any]()
    if not tracks.any():
        return
    if not kspace.is_cartesian and all(map(calibration.is_open, (GradientDelay.name, EddyPhase.name))):
        delays, again = _delays_when_still(
            calibration.before[GradientDelay.name], for_images(tracks), kspace.levels
        )
        before, after = (0 if each.kspace.delay is None else each.kspace.delay for each in (terms, again))
        tracks = fitted(again, tracks) if np.abs(after - before).max() > SAME_DELAY else tracks
    estimate = Estimate({"motion": for_images(tracks)} | delays, is_guess=True)
    yield _with_doubts(estimate, tracks, terms)


def _with_doubts(estimate: Estimate, tracks: np.ndarray, terms: Terms) -> Estimate:
    kspace, readout = terms.kspace, readout_of(terms.kspace.typical)
    if (degrees := np.ptp(tracks[..., -1], axis=1).max()) > MOST_DEGREES:
        return estimate._replace(doubt=f"it turns by {degrees:.0f}°")
    if not kspace.is_cartesian and any(_follows_directions(track, readout) for track in tracks):
        return estimate._replace(doubt="its shifts follow the shots' directions", warning=LIKE_A_FIELD)
    if len(np.unique(readout.shots[within(readout.points, FOR_COILS / 2)])) >= ANCHORED * tracks.shape[1]:
        return estimate
    pixels = max(span(track, kspace.grid) for track in tracks)
    warning = (
        f"the shots agree better if the object moved by {pixels:.2g} pixels between them, "
        "so the image may have ghosts or blur; motion=on applies that track"
    )
    doubt = "most shots miss the centre of k-space, and say little about their pose"
    return estimate._replace(doubt=doubt, warning=warning if pixels > WANDER else None)


def _follows_directions(track: np.ndarray, readout: Readout) -> bool:
    """A field shifts each spoke along itself, by an amount that depends on its angle and not on its time."""
    down, across = (np.bincount(readout.shots, each) for each in readout.steps.T[-2:])
    angles, orders = np.arctan2(across, down), np.arange(HARMONICS + 1)
    along = track[:, -3] * np.cos(angles) + track[:, -2] * np.sin(angles)

    def left_by(*waves: np.ndarray) -> np.ndarray:
        return along - (basis := np.column_stack(waves)) @ np.linalg.lstsq(basis, along)[0]

    unplaced = left_by(np.cos(angles), np.sin(angles))  # no track knows where the whole object lies
    rest = left_by(np.cos(np.outer(angles, orders)), np.sin(np.outer(angles, orders)))
    freedom = len(along) - 2 * len(orders)
    by_time = np.median(np.square(np.diff(track[:, -3:-1], axis=0)).mean(axis=1)) / 2  # jerks are rare
    is_plain = freedom > 2 * len(orders) and rest @ rest / freedom < by_time
    return bool(is_plain and rest @ rest / freedom < (1 - BY_DIRECTION) * np.square(unplaced).mean())


def _has_moved(model: Model[Terms], number: int) -> bool:
    problem = model.problem(Piece((number,)))
    assert isinstance(problem, MRIProblem)
    residual = problem.residual(planes := cartoon(problem))
    return suggests_motion(
        SolvedImage(number, problem.encodings[0], planes, problem.data, residual, residual)
    )


def _given_maps(model: Model[Terms], number: int) -> np.ndarray | None:
    """A user's (sets, coils, *solved grid) for one image. Estimated ones are spoilt by the motion."""
    kspace, maps = model.data.kspace, model.data.coil_maps
    if maps is None or "coil_maps" in model.estimated:
        return None
    place = kspace.place_of(number)
    if isinstance(maps, np.ndarray):
        return at_place(maps, place)[: model.data.sets, kspace.coils]
    return maps.of_slice(place if len(maps.vectors) > 1 else 0, model.data.sets)[:, kspace.coils]


def _delays_when_still(
    undelayed: Terms, track: np.ndarray, drift: np.ndarray | None
) -> tuple[dict[str, Any], Terms]:
    """Their values, and the terms with those but still with the motion."""
    undelayed = undelayed if drift is None else Drift().apply(undelayed, drift)
    found, values = GradientDelay().estimate(without_motion(undelayed, track)).values, {}
    for correction in GradientDelay(), EddyPhase():
        values[correction.name] = value = found.get(correction.name)
        undelayed = undelayed if value is None else correction.apply(undelayed, value)
    return values, undelayed
