"""An MRI scan's corrections, in the order in which they are applied."""

from .coil_maps import CoilSensitivities
from .dead_coils import DeadCoils
from .drift import Drift
from .extent import Extent
from .ghost_curvature import GhostCurvature
from .gradient_delay import EddyPhase, GradientDelay
from .kspace_centre import KspaceCentre
from .map_sets import MapSets
from .motion import Motion
from .noise import Noise
from .nyquist_ghost import NyquistGhost
from .off_resonance import OffResonance
from .partial_fourier import PartialFourier
from .spikes import Spikes
from .zero_padding import ZeroPadding

CORRECTIONS = (
    NyquistGhost(),
    GhostCurvature(),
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
