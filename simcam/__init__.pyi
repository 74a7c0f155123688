from .acquisition import Acquisition, InputError, Truth
from .formats.native import load
from .mri.acquisition import MRIAcquisition
from .mri.measured import from_kspace
from .mri.scanner import MRIScanner
from .mri.stack import MRIStack
from .spc.acquisition import CameraAcquisition
from .spc.camera import SinglePixelCamera
from .spc.measured import from_blocks, from_readings, from_walsh
from .spc.writer import ReadingsWriter
from .version import __version__

__all__ = [
    "Acquisition",
    "CameraAcquisition",
    "InputError",
    "MRIAcquisition",
    "MRIScanner",
    "MRIStack",
    "ReadingsWriter",
    "SinglePixelCamera",
    "Truth",
    "__version__",
    "from_blocks",
    "from_kspace",
    "from_readings",
    "from_walsh",
    "load",
]
