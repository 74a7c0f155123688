"""The model of an MRI scan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simcam.mri.acquisition import Scan
from simcam.operators import squared_norm
from simcam.runtime.threads import at_once, map_over

from ...corrections.choices import Choices
from ...corrections.correction import Estimate
from ...corrections.mri.coil_maps import CoilSensitivities
from ...corrections.mri.dead_coils import DeadCoils
from ...corrections.mri.drift import Drift
from ...corrections.mri.extent import Extent
from ...corrections.mri.gradient_delay import EddyPhase, GradientDelay
from ...corrections.mri.kspace_centre import KspaceCentre
from ...corrections.mri.map_sets import MapSets, beyond_one_set, set_count
from ...corrections.mri.motion import Motion
from ...corrections.mri.noise import Noise
from ...corrections.mri.nyquist_ghost import NyquistGhost
from ...corrections.mri.off_resonance import OffResonance
from ...corrections.mri.partial_fourier import PartialFourier
from ...corrections.mri.proposals import Probe, echo_gap, may_move
from ...corrections.mri.spikes import Spikes
from ...corrections.mri.zero_padding import ZeroPadding
from ...diagnose.kspace_lines import Samples
from ...diagnose.mri import image_signs, sample_signs
from ...diagnose.signs import Sign, unmarked
from ...results.residuals import Residuals
from ..model import Group, Model, Piece, Solved, Solver
from .kspace import Kspace, related_axis
from .linear import gridded
from .problem import MRIProblem, mri_problem
from .terms import Terms

MANY = 0.1  # of a threshold, for each doubling of the number of images
PLANE_MARGIN = 2  # planes are all sampled alike, so they lean on their neighbours less than frames do
BUSY_IMAGE = 2**17  # values; reading a smaller residual is mostly Python, at which threads only take turns
EVERY, WORST = 8, 2  # of a 3-D scan's planes, which all hold a share of each shot


class MRIModel(Model[Terms]):
    CORRECTIONS = (
        NyquistGhost(),
        ZeroPadding(),
        KspaceCentre(),
        DeadCoils(),
        Spikes(),
        GradientDelay(),
        EddyPhase(),
        Drift(),
        Motion(),
        Extent(),
        OffResonance(),
        Noise(),
        CoilSensitivities(),
        MapSets(),
        PartialFourier(),
    )
    CAUSES = (
        "check for motion, the axes and the centring of k-space, "
        "and the trajectory and its units if there is one"
    )

    @classmethod
    def linear_choices(cls, choices: Choices) -> Choices:
        """`linear` is the plain baseline: it estimates only a ghost, and the image's size and phase.

        It never fills k-space or unfolds it, so it has no use for the corrections that do.
        """
        estimated = NyquistGhost.name, ZeroPadding.name, KspaceCentre.name
        named = dict.fromkeys(estimated, choices.others) | {**choices.named}
        return Choices(named | {PartialFourier.name: False, MapSets.name: False}, False)

    @cached_property
    def probe(self) -> int | None:
        kspace, place = self.data.kspace, self.data.kspace.strongest
        if kspace.is_cartesian:
            if self.is_unsettled(MapSets.name) and set_count(self.data) > 1:
                place = int(np.argmax(beyond_one_set(self.data)))
            elif not (may_move(self) or echo_gap(self)):
                return None
        return int(kspace.places[place, kspace.run[len(kspace.run) // 2]])

    def problem(self, piece: Piece) -> MRIProblem:
        is_stated = self.choices.named.get(Noise.name, True) is not True or Noise.name not in self.applied
        return mri_problem(self.data, piece.parts, noise_is_stated=is_stated)

    def direct_images(self, piece: Piece) -> np.ndarray:
        return gridded(self.data, piece.parts)

    def examine(self, solved: Solved) -> tuple[Residuals, list[Sign]]:
        problem, kspace = solved.problem, self.data.kspace
        assert isinstance(problem, MRIProblem)
        data, residuals, stiff = map(problem.by_image, (problem.data, solved.residual, solved.stiff))
        images = np.split(solved.planes, problem.frames)

        def one(index: int) -> tuple[np.ndarray, list[Sign]]:
            samples = Samples(problem.encodings[index], data[index], residuals[index], kspace.echo)
            signs = [*samples.signs(stiff[index])]
            signs += image_signs(images[index], len(data[index])) if kspace.is_cartesian else []
            within = f"in image {solved.piece.parts[index]}, " * (problem.frames > 1)
            return samples.by_shot(), [sign._replace(seen=within + sign.seen) for sign in signs]

        chosen = _telling_planes(residuals) if kspace.joins_planes else range(problem.frames)
        probe = Probe(self, replace(solved, memo=[]))  # a cycle would keep the whole piece in memory
        each = map_over if data[0].size > BUSY_IMAGE else map
        of_physics, by_image = at_once(lambda: [*probe.signs()], lambda: [*each(one, chosen)])
        shots, signs = zip(*by_image, strict=True)
        values = np.concatenate(shots)
        trace = unmarked("Residual", "shot", np.arange(values.size), values)
        # Among many images, one may reach a threshold by chance.
        allowance = 1 + MANY * np.log2(self.acquisition.n_parts)
        probe.others = [sign._replace(size=sign.size / allowance) for own in signs for sign in own]
        solved.memo[:] = [probe]
        return trace, probe.others + [sign._replace(size=sign.size / allowance) for sign in of_physics]

    def _signs(self) -> Iterator[Sign]:
        return sample_signs(self.data.kspace, self.data.coil_maps is not None)

    def _raw(self) -> Terms:
        assert isinstance(self.acquisition, Scan)
        return Terms(Kspace.of(self.acquisition))

    def _related_groups(self) -> list[Group]:
        axes, axis = self.acquisition.axes, related_axis(self.acquisition)
        if axis is None or len(self.acquisition.shape) == 3:  # a volume fills the memory by itself
            return []
        numbers = np.arange(self.acquisition.n_parts).reshape(list(axes.values()))
        runs = np.moveaxis(numbers, list(axes).index(axis), -1).reshape(-1, axes[axis])
        groups = [Group(run[:, None]) for run in runs]
        return [group._replace(margin=PLANE_MARGIN) for group in groups] if axis == "plane" else groups

    def _proposals(self, solved: Solved, suspect: bool, solve: Solver) -> Iterator[Estimate]:
        return solved.memo[0].proposals(suspect, solve)


def _telling_planes(residuals: list[np.ndarray]) -> Sequence[int]:
    """A faulty shot shows in all planes, so a few speak for the rest. Interference stands out in its own."""
    if len(residuals) <= EVERY:
        return range(len(residuals))
    energies = np.array(map_over(squared_norm, residuals))
    beside = np.pad(energies, 1, "reflect")
    worst = np.argsort(np.minimum(beside[:-2], beside[2:]) - energies)[:WORST]
    return np.unique([*range(EVERY // 2, len(energies), EVERY), *worst, energies.argmax()]).tolist()
