"""Writing our own acquisition file, which docs/file-format.md describes."""

import json

from scenes.errors import PathLike

from ..acquisition import Acquisition
from .hdf5 import write_tree

FORMAT = "simcam-acquisition"
FORMAT_VERSION = 1


def save(acquisition: Acquisition, path: PathLike, *, overwrite: bool) -> None:
    truth = acquisition.truth
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": acquisition.kind,
        "software": acquisition.software,
        "seed": acquisition.seed,
        "settings": json.dumps(acquisition.settings, default=lambda value: value.tolist()),
        **acquisition._to_tree(),
        "truth": truth and {"image": truth.image, **truth.hidden},
    }
    write_tree(path, tree, overwrite=overwrite)
