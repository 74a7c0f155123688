"""Draw docs/images/series.gif: two built-in videos, beside their reconstructions apart and together."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import recon
import scenes
import simcam

TARGET = Path(__file__).parents[1] / "docs" / "images" / "series.gif"
SIZE, FRAMES, ZOOM, CAPTION = 96, 20, 2, 20
GREYS = 64  # fewer levels than a byte has keep the file small
FILMS = {
    "Camera at 10 %": ("moving-objects", simcam.SinglePixelCamera("scrambled-hadamard", 0.1)),
    "MRI at 8x": ("beating-heart", simcam.MRIScanner("lines", 8, 4)),
}


def panels(label: str, name: str, instrument: simcam.SinglePixelCamera | simcam.MRIScanner) -> np.ndarray:
    """Return (frames, rows, cols) bytes: the scene, then each reconstruction, under their captions."""
    film = instrument.film(scenes.load_video(name, SIZE, frames=FRAMES))
    truth = np.abs(film.truth.image)
    shown = {f"{label}: the scene": truth}
    for caption, joint in (("Each image alone", False), ("Together", True)):
        images = np.abs(recon.reconstruct(film, joint=joint).image)
        shown[f"{caption}: {recon.psnr(images, truth):.1f} dB"] = images
    print(*shown, sep="; ")
    return np.concatenate([captioned(images / truth.max(), caption) for caption, images in shown.items()], 2)


def captioned(images: np.ndarray, caption: str) -> np.ndarray:
    strip = Image.new("L", (ZOOM * SIZE, CAPTION), 255)
    ImageDraw.Draw(strip).text((4, 3), caption, 0, ImageFont.load_default(12))
    levels = np.round(images.clip(0, 1) * (GREYS - 1)) * 255 // (GREYS - 1)
    large = levels.astype(np.uint8).repeat(ZOOM, 1).repeat(ZOOM, 2)
    return np.concatenate([np.broadcast_to(strip, (len(images), CAPTION, ZOOM * SIZE)), large], 1)


def main() -> None:
    sheets = np.concatenate([panels(label, *film) for label, film in FILMS.items()], 1)
    first, *rest = map(Image.fromarray, sheets)
    first.save(TARGET, save_all=True, append_images=rest, duration=120, loop=0)
    print(f"Wrote {TARGET.name}: {TARGET.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
