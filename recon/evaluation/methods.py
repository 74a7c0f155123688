"""The methods of a study: ours by name, and a user's as functions."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import recon
from scenes.errors import InputError, check_integer, finite_array
from simcam import Acquisition
from simcam.formats.settings import parse_value

from ..corrections.calibrate import check_for_any_instrument
from ..corrections.choices import Choices
from ..methods.options import Options
from ..pipeline import read_choices
from ..results.as_array import plain_array
from ..results.corrections import Corrections
from .identity import digest, is_users, object_digest
from .inputs import distinct, several
from .workers import reason


class MethodError(InputError):
    """A user's method raised, or returned something other than the image."""


class Method(NamedTuple):
    name: str
    function: Callable[[Acquisition], Any]
    fingerprint: str
    corrections: str | None = None
    is_ours: bool = False

    def run(self, acquisition: Acquisition) -> Any:
        if self.is_ours:
            return self.function(acquisition)
        with users_code(self.name):
            return self.function(acquisition)

    def image(self, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
        """The image in what it returned, which must have the reference's `shape`."""
        if returned is None:
            raise MethodError(f"{self.name} returned nothing; return the image")
        try:
            image = finite_array(f"the image of {self.name}", plain_array(returned), allow_complex=True)
        except InputError as error:
            raise MethodError(str(error)) from None
        if image.shape != shape:
            remedy = "use the same size" if self.is_ours else "reshape it, as problem.image(x) does"
            raise MethodError(
                f"{self.name} returned an array of {image.shape}, but the image is {shape}; {remedy}"
            )
        return image


@contextmanager
def users_code(name: str) -> Iterator[None]:
    """Say in one line what a user's code raised, and where. Its own exception might not survive a pickle."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [each for each in traceback.extract_tb(error.__traceback__) if is_users(Path(each.filename))]
        place = f"at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else f"in {name}"
        raise MethodError(f"{reason(error)} ({place})") from error


def named_methods(given: Any, corrections: Any = True) -> list[Method]:
    """Take names such as "tv" or "tv:0.01", callables, and mappings from labels to either.

    The `corrections` are for our methods and for denoisers. Any other callable gets the data as they are.
    """
    choices = read_choices(corrections)
    check_for_any_instrument(choices)
    corrections = (dict if choices.others else Corrections)(choices.named)
    pairs = [
        (str(name), method)
        for item in several("methods", given)
        for name, method in (item.items() if isinstance(item, Mapping) else [(_label(item), item)])
    ]
    distinct("methods", several("methods", [name for name, _ in pairs]))
    mark, said = object_digest(choices), _in_words(choices)

    def made(name: str, method: Any) -> Method:
        if not callable(method):
            run = partial(_ours(str(method)), corrections=corrections)
            return Method(name, run, digest(method, mark), said, is_ours=True)
        own = object_digest(getattr(method, "fingerprinted", method))
        if not _is_denoiser(method):
            return Method(name, method, own)
        return Method(
            name, partial(recon.reconstruct, method=method, corrections=corrections), digest(own, mark), said
        )

    return [made(*pair) for pair in pairs]


def _is_denoiser(method: Any) -> bool:
    """Whether it needs two arguments, as `denoiser(image, sigma)` does."""
    method = method.function if hasattr(method, "fingerprinted") else method
    try:
        parameters = inspect.signature(getattr(method, "forward", method)).parameters.values()
    except (TypeError, ValueError):  # compiled code may not say
        return False
    return (
        sum(each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD for each in parameters)
        == 2
    )


def _in_words(choices: Choices) -> str:
    def word(value: Any) -> object:
        if isinstance(value, bool):
            return "on" if value else "off"
        return value if np.isscalar(value) else "given"

    named = [f"{name} {word(value)}" for name, value in choices.named.items()]
    return ", ".join([*named, "others " * bool(named) + ("estimated" if choices.others else "off")])


def _label(method: Any) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _ours(text: str) -> Callable[..., Any]:
    if text.endswith(".py") or ".py:" in text:
        raise InputError(
            f"{text} names code, which runs only if it is typed on the command line, as --methods {text}; "
            "in Python, pass the function itself"
        )
    name, colon, weight = text.partition(":")
    options: dict[str, Any] = {"method": name, "weight": parse_value(weight) if colon else "auto"}
    check_options(options)
    return partial(recon.reconstruct, **options)


def check_options(options: dict[str, Any]) -> None:
    """Refuse bad keywords for `reconstruct` once, before every case fails on them."""
    Options(**{item.name: options[item.name] for item in fields(Options) if item.name in options})
    if options.get("window") is not None:
        check_integer("window", options["window"], 1)
    check_for_any_instrument(Choices.read(options.get("corrections", True)))
