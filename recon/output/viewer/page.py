"""The viewer's page: images, their facts, and the style and script beside this file, in one HTML file."""

import base64
import json
import math
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from scenes.errors import InputError, check_number

from ...metrics import score_all
from ..layout import axis_of, coordinate, frame_time, frames_of, viewable
from ..residual_plot import as_facts
from ..wording import how_it_fits, how_made
from .inputs import Shown

MOST_MEGABYTES = 500  # browsers hold no longer string
BASE64_GROWTH = 4 / 3
PHASE_STEP = math.pi / 32767  # radians for each step of a 16-bit phase
TEXT_BYTES, PLOT_BYTES = 50_000, 40_000  # kept for the script, the style and the facts, and for a residual


def asset(name: str) -> str:
    """The text of one of the files beside this one."""
    return files(__package__).joinpath(name).read_text("utf-8")


def write_page(shown: list[Shown], path: Path, megabytes: float) -> str | None:
    """Write a page of at most that size. Return a sentence that says how the images were reduced, if so."""
    check_number("--max-size", megabytes, 0.1, MOST_MEGABYTES)
    first = shown[0].result
    frames = frames_of(first)
    count, rows, cols, channels = frames.values.shape
    pixel_bytes = count * channels * sum(6 if np.iscomplexobj(each.result) else 4 for each in shown)
    text_bytes = TEXT_BYTES + PLOT_BYTES * sum(each.result.residuals is not None for each in shown)
    block = _block(rows, cols, (1e6 * megabytes - text_bytes) / (BASE64_GROWTH * pixel_bytes))
    reduced = None
    if block > 1:
        reduced = (
            f"The images were reduced from {rows} × {cols} to {-(-rows // block)} × {-(-cols // block)} "
            f"pixels, to keep the page within {megabytes:g} MB. Each value is the mean of up to "
            f"{block} × {block} pixels. A larger --max-size keeps more detail."
        )
    facts = {
        "rows": rows,
        "cols": cols,
        "block": block,
        "reduced": reduced,
        "aspect": first.spacing[-2] / first.spacing[-1] if first.spacing else 1,
        "planeAspect": first.spacing[0] / first.spacing[-1] if first.spacing else 1,
        "phaseStep": PHASE_STEP,
        "secondsAFrame": frame_time(first),
        "axes": [_axis(shown[0], name, size) for name, size in frames.axes.items()],
        "images": [_facts(each) | {"scores": _scores(each, shown)} for each in shown],
    }
    before, after = asset("viewer.html").split("$arrays")
    # With every < escaped, no name or note can end the script element that holds it.
    text = json.dumps(facts, default=int).replace("<", "\\u003c")
    with path.open("wb") as page:
        page.write(Template(before).substitute(style=asset("viewer.css"), facts=text).encode())
        for number, each in enumerate(shown):
            planes = np.moveaxis(each.result.image.reshape(frames.values.shape), 3, 1)
            for kind, values in _arrays(planes, block).items():
                page.write(f'<script type="application/octet-stream" id="{kind}-{number}">'.encode())
                page.writelines([base64.b64encode(values.tobytes()), b"</script>\n"])
        script = "\n".join(map(asset, ("images.js", "curve.js", "sections.js", "viewer.js")))
        page.write(Template(after).substitute(script=script).encode())
    return reduced


def _block(rows: int, cols: int, most_pixels: float) -> int:
    """The side of the smallest blocks whose means make an image of so few pixels."""
    for block in range(1, max(rows, cols) + 1):
        if -(-rows // block) * -(-cols // block) <= most_pixels:
            return block
    raise InputError("there are too many images for a page of this size; pass a larger --max-size")


def _arrays(planes: np.ndarray, block: int) -> dict[str, np.ndarray]:
    """Magnitudes are averaged apart from the phase, which would otherwise cancel them."""
    values = _means(viewable(planes), block)
    if max(values.max(), -float(values.min())) > np.finfo(np.float32).max:
        raise InputError("the image has values too large for single precision; scale it down")
    arrays = {"values": values.astype("<f4")}
    if np.iscomplexobj(planes):
        arrays["phases"] = np.round(np.angle(_means(planes, block)) / PHASE_STEP).astype("<i2")
    return arrays


def _means(planes: np.ndarray, block: int) -> np.ndarray:
    if block == 1:
        return planes
    rows, cols = (np.arange(0, side, block) for side in planes.shape[-2:])
    sums = np.add.reduceat(planes, rows, axis=-2, dtype=np.result_type(planes, float))
    counts = np.outer(np.diff(rows, append=planes.shape[-2]), np.diff(cols, append=planes.shape[-1]))
    return np.add.reduceat(sums, cols, axis=-1) / counts


def _axis(shown: Shown, name: str, size: int) -> dict[str, Any]:
    known = coordinate(shown.result, name)
    return {"name": name, "size": size, "positions": known and known.values, "unit": known and known.unit}


def _scores(image: Shown, shown: list[Shown]) -> str:
    """Those of the whole image against the first truth, as `recon score` gives them."""
    truth = next((each.result.image for each in shown if each.is_truth), None)
    if truth is None or image.is_truth or not truth.any():
        return ""
    found = score_all(image.result.image, truth, None, axis_of(frames_of(shown[0].result).axes))
    return f"PSNR {found['psnr']:.2f} dB" + ("" if found["ssim"] is None else f", SSIM {found['ssim']:.4f}")


def _facts(shown: Shown) -> dict[str, Any]:
    result = shown.result
    made = [f"Method: {how_made(result)}."] if result.method else []
    warnings = [result.misfit] if result.misfit else []
    if result.stop_reason == "max_iterations":
        warnings.append("the solver reached its limit of iterations before it converged")
    return {
        "name": shown.name,
        "summary": " ".join(made + how_it_fits(result)),
        "notes": result.notes,
        "warnings": warnings,
        "residuals": result.residuals and as_facts(result.residuals),
    }
