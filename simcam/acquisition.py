"""What passes from an instrument, simulated or real, to the reconstruction."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import InputError, PathLike, check_integer, finite_array
from scenes.scene import Scene, as_fractions
from scenes.video import Video
from scenes.volume import Volume

from .version import __version__

SOFTWARE = f"simcam {__version__}"
MAX_SEED = 2**63 - 1
Tree = dict[str, Any]  # a file's contents, as nested dictionaries


@dataclass(frozen=True, eq=False)
class Truth:
    """The true `image`, and a simulator's `hidden` state. For scoring alone."""

    image: np.ndarray
    hidden: dict[str, np.ndarray] = field(default_factory=dict)


class Coordinate(NamedTuple):
    """The position of each image along an axis, such as its time or wavelength, and the unit of that."""

    values: tuple[float, ...]
    unit: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition(ABC):
    """Raw measurements and all that is needed to reconstruct them.

    `settings`, `seed` and `software` record how it was made; reconstruction reads none of them.
    `coordinates` places the images along some of the `axes`. `notes` says what was assumed or left out
    when the data were read, and is repeated in the result.
    """

    kind: ClassVar[str]
    _file_name: ClassVar[str | None] = None  # `load` sets it on what it returns

    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    seed: int | None = None
    software: str = SOFTWARE
    truth: Truth | None = field(default=None, repr=False)
    coordinates: dict[str, Coordinate] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The image's (rows, cols), or (planes, rows, cols) for a 3-D trajectory."""

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """Millimetres between pixels along each axis of the result, where known."""
        return None

    @property
    def n_parts(self) -> int:
        """The number of images of that shape, such as slices or colour channels."""
        return 1

    @property
    def axes(self) -> dict[str, int]:
        """What the parts are made of, slowest first: the size of "time", "echo", "slice" and so on."""
        return {}

    @property
    def _image_axes(self) -> dict[str, int]:
        """The axes of the result, which has a volume's planes among them."""
        return self.axes | ({"plane": self.shape[0]} if len(self.shape) == 3 else {})

    def part(self, index: int) -> "Acquisition":
        """Return the acquisition of one of those images. Several threads may call this at once."""
        return self

    def join(self, images: list[np.ndarray]) -> np.ndarray:
        """Assemble the parts' images into the result."""
        return images[0]

    @property
    def _has_given_truth(self) -> bool:
        """Whether the truth came from a user, and so need not be in the image's units."""
        return self.settings.get("truth") == "given"

    def _with_truth(self, truth: ArrayLike | None) -> Self:
        """With a user's true image, whose bytes are scaled as a file's are."""
        if truth is None:
            return self
        image = as_fractions(finite_array("the truth", truth, allow_complex=True))
        shape = self.join([np.zeros(self.shape, bool)] * self.n_parts).shape
        if image.squeeze().shape != (sides := tuple(side for side in shape if side > 1)):
            remedy = "transpose it" if image.squeeze().shape == sides[::-1] else "make it that size"
            raise InputError(f"the truth is {image.shape}, but the image will be {shape}; {remedy}")
        image = image.reshape(shape).astype(np.result_type(image.dtype, np.float32))
        return replace(self, truth=Truth(image), settings=self.settings | {"truth": "given"})

    def info(self) -> dict[str, Any]:
        """Summarise the acquisition in plain values, as `simcam info` prints them."""
        return {
            "kind": self.kind,
            "shape": list(self.shape),
            **self._summary(),
            "ground_truth": self.truth is not None,
            "seed": self.seed,
            "software": self.software,
            "settings": self.settings,
            **({"notes": list(self.notes)} if self.notes else {}),
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, whole or not at all. An existing file is kept unless `overwrite` is set."""
        from .formats.saving import save

        save(self, path, overwrite=overwrite)

    def _repr_html_(self) -> str:
        from .display.notebook import acquisition_card

        return acquisition_card(self)

    @classmethod
    def from_tree(cls, tree: Tree) -> "Acquisition":
        """Rebuild an acquisition from the contents of its file."""
        hidden = dict(tree.get("truth", {}))
        return cls(
            settings=json.loads(tree["settings"]),
            seed=tree.get("seed"),
            software=tree["software"],
            truth=Truth(hidden.pop("image"), hidden) if "image" in hidden else None,
            coordinates={
                name: Coordinate(tuple(axis["values"].tolist()), axis["unit"])
                for name, axis in tree.get("coordinates", {}).items()
            },
            notes=tuple(tree.get("notes", "").splitlines()),
            **cls._fields_from_tree(tree),
        )

    @abstractmethod
    def _summary(self) -> dict[str, Any]: ...

    @abstractmethod
    def _to_tree(self) -> Tree: ...

    @classmethod
    @abstractmethod
    def _fields_from_tree(cls, tree: Tree) -> dict[str, Any]: ...


def scene_image(
    scene: Scene | ArrayLike, *, allow_complex: bool = False, allow_channels: bool = False
) -> tuple[np.ndarray, str]:
    """Return the image and the name of a scene, or of an array, whose bytes are scaled as a file's are."""
    if isinstance(scene, str):
        raise InputError(f"acquire() takes a scene or an array; pass scenes.load({scene!r})")
    if isinstance(scene, Video):  # as an array, it would pass for the channels or slices of a still
        raise InputError(f"{scene.name} is a video; use film(), or acquire one frame such as video[0]")
    if isinstance(scene, Volume):
        raise InputError(f"{scene.name} is a volume, which only an MRI scanner measures; use a picture")
    values, name = (scene.image, scene.name) if isinstance(scene, Scene) else (scene, "array")
    image = as_fractions(finite_array("the scene", values, allow_complex=allow_complex))
    if image.ndim != 2 and not (allow_channels and image.ndim == 3):
        allowed = "(rows, cols) or (rows, cols, channels)" if allow_channels else "(rows, cols)"
        raise InputError(f"the scene must have shape {allowed}, not {image.shape}")
    return image.astype(np.complex64 if np.iscomplexobj(image) else np.float32), name


def random_streams(seed: int, noise_seed: int | None = None) -> list[np.random.Generator]:
    """Return generators for the sampling, the object and the noise, so that each leaves the rest alone."""
    check_integer("seed", seed, 0, MAX_SEED)
    streams = np.random.default_rng(seed).spawn(3)
    if noise_seed is not None:
        check_integer("noise_seed", noise_seed, 0, MAX_SEED)
        streams[2] = random_streams(noise_seed)[2]
    return streams


def noise_record(noise_seed: int | None) -> dict[str, int]:
    """What a simulation's settings say of a separate seed for its noise."""
    return {} if noise_seed is None else {"noise_seed": int(noise_seed)}
