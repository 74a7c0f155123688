from .acquisition import Acquisition, InputError, Truth
from .formats.native import load
from .mri.acquisition import MRIAcquisition
from .mri.measured import from_kspace
from .mri.scanner import MRIScanner
from .spc.acquisition import CameraAcquisition
from .spc.camera import SinglePixelCamera
from .spc.measured import from_readings
from .version import __version__

__all__ = [
    "Acquisition",
    "CameraAcquisition",
    "InputError",
    "MRIAcquisition",
    "MRIScanner",
    "SinglePixelCamera",
    "Truth",
    "__version__",
    "from_kspace",
    "from_readings",
    "load",
]
