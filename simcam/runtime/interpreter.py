"""Whether another Python process can be started."""

import sys
from pathlib import Path


def python_program() -> str | None:
    """None inside another program, such as MATLAB, where `sys.executable` may be that program itself."""
    return sys.executable if Path(sys.executable or "").name.lower().startswith("python") else None
