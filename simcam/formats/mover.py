"""A program that moves a folder's files into place, or else removes them, even if its parent is killed.

Its argument is the folder. Its input is a JSON list of [from, to], with null as `to` for a file to delete.
"""

import json
import shutil
import sys
from pathlib import Path


def main() -> None:
    try:
        for source, target in json.load(sys.stdin):
            Path(source).unlink() if target is None else Path(source).replace(target)
    except json.JSONDecodeError:  # the parent gave up or died
        pass
    except OSError as error:
        sys.exit(error.strerror)
    finally:
        shutil.rmtree(sys.argv[1], ignore_errors=True)


if __name__ == "__main__":
    main()
