"""Writing our own acquisition file, which docs/file-format.md describes."""

import json

import numpy as np

from scenes.errors import PathLike

from ..acquisition import Acquisition, Coordinate, Tree
from .hdf5 import write_tree

FORMAT = "simcam-acquisition"
FORMAT_VERSION = 5


def save(acquisition: Acquisition, path: PathLike, *, overwrite: bool) -> None:
    truth = acquisition.truth
    tree = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": acquisition.kind,
        "software": acquisition.software,
        "seed": acquisition.seed,
        "settings": json.dumps(acquisition.settings, default=lambda value: value.tolist()),
        "coordinates": coordinates_tree(acquisition.coordinates),
        "notes": "\n".join(acquisition.notes) or None,
        **acquisition._to_tree(),
        "truth": truth and {"image": truth.image, **truth.hidden},
    }
    write_tree(path, tree, overwrite=overwrite)


def coordinates_tree(coordinates: dict[str, Coordinate]) -> Tree | None:
    groups = {
        name: {"values": np.array(values, float), "unit": unit}
        for name, (values, unit) in coordinates.items()
    }
    return groups or None
