"""The simulated MRI scanner."""

from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import check_integer, check_name, check_number
from scenes.scene import Scene

from ..acquisition import Truth, random_streams, scene_image
from .acquisition import MAX_COILS, MRIAcquisition
from .fields import coil_maps, object_phase
from .fourier import to_kspace
from .sampling import SAMPLINGS

NOISE_SCAN_LENGTH = 1024


@dataclass(frozen=True)
class MRIScanner:
    """A scanner that samples part of one slice's Cartesian k-space.

    Attributes:
        sampling: "variable-density", "poisson" (a variable-density Poisson disc) or "lines".
        acceleration: grid points per sample, at least 1.
        coils: receive coils on a ring around the object.
        noise: root mean square of each complex sample's noise, in scene units.
        phase: peak of the smooth phase given to the object, in radians.
        calibration: width of the fully sampled centre; narrowed to use at most half of the samples.
    """

    sampling: str = "poisson"
    acceleration: float = 4.0
    coils: int = 8
    _: KW_ONLY
    noise: float = 0.01
    phase: float = 2.0
    calibration: int = 24

    def __post_init__(self) -> None:
        check_name("sampling", self.sampling, SAMPLINGS)
        check_number("acceleration", self.acceleration, 1)
        check_integer("coils", self.coils, 1, MAX_COILS)
        check_number("noise", self.noise, 0)
        check_number("phase", self.phase, 0)
        check_integer("calibration", self.calibration, 0)

    @classmethod
    def ideal(
        cls, sampling: str = "poisson", acceleration: float = 4.0, coils: int = 8, **settings: Any
    ) -> Self:
        """A scanner with no noise and no object phase, but for what `settings` names."""
        return cls(sampling, acceleration, coils, **{"noise": 0.0, "phase": 0.0, **settings})

    def acquire(self, scene: Scene | ArrayLike, seed: int = 0) -> MRIAcquisition:
        """Scan a scene, or a real or complex array. The same seed gives the same data."""
        image, name = scene_image(scene, allow_complex=True)
        shape = image.shape[0], image.shape[1]
        mask_rng, phase_rng, noise_rng = random_streams(seed)
        mask = SAMPLINGS[self.sampling](shape, self.acceleration, self.calibration, mask_rng)
        image = image * np.exp(1j * object_phase(shape, self.phase, phase_rng))
        maps = coil_maps(shape, self.coils)
        samples = to_kspace(maps * image)[:, mask]
        return MRIAcquisition(
            samples=(samples + self._noise(samples.shape[1], noise_rng)).astype(np.complex64, order="C"),
            mask=mask,
            noise_scan=self._noise(NOISE_SCAN_LENGTH, noise_rng).astype(np.complex64),
            units="scene",
            settings={"scene": name, **asdict(self)},
            seed=seed,
            truth=Truth(image.astype(np.complex64), {"coil_maps": maps.astype(np.complex64)}),
        )

    def _noise(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.noise * 0.5**0.5 * rng.standard_normal((self.coils, 2 * count)).view(complex)
