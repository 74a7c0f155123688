"""The simulated single-pixel camera."""

from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, check_name, check_number
from scenes.scene import Scene

from ..acquisition import Truth, random_streams, scene_image
from .acquisition import CameraAcquisition
from .patterns import FAMILIES

MAX_POISSON = 1e18  # NumPy's limit


@dataclass(frozen=True)
class SinglePixelCamera:
    """A mirror array that shows each 0/1 pattern and then its complement to one photodiode.

    Attributes:
        patterns: "hadamard" (coarse to fine), "scrambled-hadamard" or "bernoulli".
        ratio: signed measurements per pixel, in (0, 1]. Twice as many frames are displayed.
        photon_flux: photons a second on the photodiode from a white scene with every mirror on.
        exposure: seconds a frame.
        quantum_efficiency: electrons per photon.
        shot_noise: whether electrons are counted with Poisson noise.
        read_noise: electrons a reading, root mean square.
    """

    patterns: str = "hadamard"
    ratio: float = 0.25
    _: KW_ONLY
    photon_flux: float = 2e13
    exposure: float = 1e-4
    quantum_efficiency: float = 0.7
    shot_noise: bool = True
    read_noise: float = 1e4

    def __post_init__(self) -> None:
        check_name("pattern family", self.patterns, FAMILIES)
        check_number("ratio", self.ratio, 0, 1, above=True)
        check_number("photon_flux", self.photon_flux, 0, above=True)
        check_number("exposure", self.exposure, 0, above=True)
        check_number("quantum_efficiency", self.quantum_efficiency, 0, 1, above=True)
        check_number("read_noise", self.read_noise, 0)

    @classmethod
    def ideal(cls, patterns: str = "hadamard", ratio: float = 0.25, **settings: Any) -> Self:
        """A camera with no noise and no imperfections, but for those named in `settings`."""
        return cls(patterns, ratio, **{"shot_noise": False, "read_noise": 0.0, **settings})

    def acquire(self, scene: Scene | ArrayLike, seed: int = 0) -> CameraAcquisition:
        """Measure a scene, or a non-negative array in which 1 is white. The same seed gives the same data."""
        image, name = scene_image(scene)
        if image.min() < 0:
            raise InputError(f"the scene goes down to {image.min():g}, but light is never negative; shift it")
        pattern_rng, _, noise_rng = random_streams(seed)
        count = max(1, round(self.ratio * image.size))
        patterns = FAMILIES[self.patterns]((image.shape[0], image.shape[1]), count, pattern_rng)

        lit = patterns.operator(np.float64).forward(image[None])
        light = np.stack([lit, image.sum(dtype=float) - lit], axis=1).ravel().clip(min=0)
        gain = self.photon_flux * self.exposure * self.quantum_efficiency / image.size
        return CameraAcquisition(
            readings=self._detect(gain * light, noise_rng),
            patterns=patterns,
            complementary=True,
            units="electrons",
            gain=gain,
            offset=0.0,
            settings={"scene": name, **asdict(self)},
            seed=seed,
            truth=Truth(image.copy()),
        )

    def _detect(self, electrons: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.shot_noise:
            if electrons.max() > MAX_POISSON:
                raise InputError(f"a frame collects over {MAX_POISSON:g} electrons; lower photon_flux")
            electrons = rng.poisson(electrons)
        return electrons + self.read_noise * rng.standard_normal(electrons.size)
