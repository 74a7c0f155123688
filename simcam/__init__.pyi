from .acquisition import Acquisition, InputError, Truth
from .formats.loading import load
from .formats.spc.lab_run import from_readings
from .formats.spc.lab_trace import from_trace
from .formats.spc.recording import ReadingsWriter
from .mri.acquisition import MRIAcquisition
from .mri.measured import from_kspace
from .mri.scanner import MRIScanner
from .mri.stack import MRIStack
from .spc.acquisition import CameraAcquisition
from .spc.camera import SinglePixelCamera
from .spc.joining import join
from .spc.measured import from_blocks, from_walsh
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
    "from_trace",
    "from_walsh",
    "join",
    "load",
]
