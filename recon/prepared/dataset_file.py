"""A training set's HDF5 file, which docs/training.md describes."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from scenes.errors import InputError, PathLike, check_integer, check_name
from simcam.acquisition import SOFTWARE, Tree
from simcam.formats.hdf5 import (
    check_format,
    child,
    create_hdf5,
    open_hdf5,
    read_attributes,
    read_tree,
    write_group,
)

from ..model.forward import ForwardModel
from .inverse_problem import InverseProblem
from .linear_map import ImageAxes, LinearMap

FORMAT = "simcam-dataset"
FORMAT_VERSION = 2
BLOCK_BYTES, NAMES_AT_ONCE = 2**21, 2**12


class SetOperator(NamedTuple):
    """All that defines a set's operator. It is stored whole, so that no later release can change it.

    Attributes:
        norm: by which the model is divided; 0 if that is yet to be found.
        noise: the RMS noise of one entry of the data.
        measurements: the entries of one example's data.
        own_maps: the shape of the coil maps, if each example has its own maps and its own noise.
    """

    kind: str
    model: ForwardModel
    axes: ImageAxes
    norm: float = 0.0
    noise: float = 0.0
    measurements: int = 0
    own_maps: tuple[int, ...] | None = None

    def linear_map(self) -> LinearMap:
        detectors = (self.axes.channels or 1) // getattr(self.model, "colours", 1)
        return LinearMap([self.model] * detectors, self.axes, self.norm)

    def example_type(self) -> np.dtype:
        """Each field is an array of the file, with the examples along its first axis."""
        value, shape = "<c8" if self.kind == "mri" else "<f4", self.axes.shape
        fields = [("data", value, (self.measurements,)), ("linear", value, shape), ("truth", value, shape)]
        own = [("maps", value, self.own_maps[1:]), ("noise", "<f4", ())] if self.own_maps else []
        return np.dtype([*fields, *own])


class Contents(NamedTuple):
    """`examples` are runs of `example_type`, scene by scene. No name has over `longest` bytes."""

    n_scenes: int
    repeats: int
    names: Iterator[str]
    longest: int
    examples: Iterator[bytes]


def write_dataset(
    path: Path, operator: SetOperator, contents: Contents, facts: Tree, *, overwrite: bool
) -> None:
    """Each example is a chunk with a checksum and no compression, so that any of them is quick to read."""
    example, count = operator.example_type(), contents.n_scenes * contents.repeats
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "software": SOFTWARE, "kind": operator.kind}
    stored = (
        operator.model.to_tree() | {"norm": operator.norm} | ({"maps": None} if operator.own_maps else {})
    )
    with create_hdf5(path, overwrite=overwrite) as file:
        own = {"repeats": contents.repeats, "noise": operator.noise, "operator": stored}
        write_group(file, header | facts | own)
        arrays = {
            name: file.create_dataset(
                name,
                (count, *example[name].shape),
                example[name].base,
                chunks=(1, *example[name].shape),
                fletcher32=True,
                rdcc_nbytes=1,  # each chunk is written once, so a cache would only hold memory
            )
            for name in example.names or ()
        }
        done = 0
        for block in _joined(contents.examples):
            values = np.frombuffer(block, example)
            for name, array in arrays.items():
                array[done : done + len(values)] = values[name]
            done += len(values)
        if done != count:
            raise InputError(
                f"the examples kept for {path} are damaged; delete .{path.name}.sqlite to start afresh"
            )
        if operator.own_maps:
            file.attrs["noise"] = float(np.sqrt(np.mean(np.square(arrays["noise"][()], dtype=float))))
        text = h5py.string_dtype("utf-8", contents.longest)
        names = file.create_dataset("scenes", (contents.n_scenes,), text, fletcher32=True)
        for first in range(0, contents.n_scenes, NAMES_AT_ONCE):
            some = [name.encode() for name in islice(contents.names, NAMES_AT_ONCE)]
            names[first : first + len(some)] = np.array(some, text)


def _joined(pieces: Iterator[bytes]) -> Iterator[bytearray]:
    """HDF5 is slow to take one example at a time."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= BLOCK_BYTES:
            yield block
            block = bytearray()
    if block:
        yield block


def is_dataset(path: PathLike) -> bool:
    return dataset_facts(path) is not None


def dataset_facts(path: PathLike) -> Tree | None:
    """The attributes of a training set, or None if the file is anything else."""
    if not (Path(path).is_file() and h5py.is_hdf5(path)):
        return None
    with open_hdf5(path) as file:
        format = file.attrs.get("format")
        return read_attributes(file) if isinstance(format, bytes) and format == FORMAT.encode() else None


def read_example(path: PathLike, example: int) -> InverseProblem:
    with open_hdf5(path) as file:
        check_format(file, FORMAT, FORMAT_VERSION)
        facts, stored, data = read_attributes(file), read_tree(child(file, "operator")), child(file, "data")
        check_integer("example", example, 0, len(data) - 1)
        if "maps" in file:
            stored["maps"], facts["noise"] = (
                child(file, "maps")[example][None],
                float(child(file, "noise")[example]),
            )
        rows, cols, *channels = child(file, "truth").shape[1:]
        axes = ImageAxes((rows, cols), None, *channels)
        operator = SetOperator(
            facts["kind"], _model(facts["kind"], stored), axes, stored["norm"]
        ).linear_map()
        if (data.shape[1:], operator.axes) != (operator.shape[:1], axes):
            raise InputError("the operator does not fit the examples; make the set again")
        return InverseProblem(
            operator=operator,
            data=data[example],
            noise=facts["noise"],
            notes=tuple(facts.get("notes", "").splitlines()),
        )


def _model(kind: str, tree: Tree) -> ForwardModel:
    check_name("kind of instrument", kind, ("camera", "mri"))
    if kind == "camera":
        from ..model.camera.conditioning import PatternModel

        return PatternModel.from_tree(tree)
    from ..model.mri.encoding import FourierModel

    return FourierModel.from_tree(tree)
