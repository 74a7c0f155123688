"""A camera's corrections, in the order in which they are applied."""

from .alignment import Alignment
from .dead_time import DeadTime
from .drift import Drift
from .false_readings import FalseReadings
from .gamma import Gamma
from .hum import Hum
from .lag import Lag
from .noise import Noise
from .offset import Offset
from .offset_drift import OffsetDrift
from .optics import Blur, Illumination
from .polarity import Polarity

CORRECTIONS = (
    Alignment(),
    DeadTime(),
    Polarity(),
    Lag(),
    FalseReadings(),
    Hum(),
    OffsetDrift(),
    Offset(),
    Gamma(),
    Drift(),
    Noise(),
    Blur(),
    Illumination(),
)
