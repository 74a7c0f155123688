"""The camera's commands."""

from .export import patterns
from .readings import import_readings
from .simulate import spc

COMMANDS = (spc, patterns)
__all__ = ["COMMANDS", "import_readings"]
