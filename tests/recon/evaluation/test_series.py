import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import recon
import scenes
import simcam
from recon.output.thumbnails import decode_pictures, encode_pictures

QUICK = {"size": 16, "workers": 1, "progress": False}


def reference_scores(image, truth):
    """Of (times, rows, cols[, channels]), by scikit-image."""
    image, truth = (
        np.abs(image).astype(float) if np.iscomplexobj(image) else image.astype(float),
        np.abs(truth),
    )
    options = {"data_range": float(truth.max()), "channel_axis": 2 if truth.ndim == 4 else None}
    each = [structural_similarity(a.astype(float), b, **options) for a, b in zip(truth, image, strict=True)]
    ratio = peak_signal_noise_ratio(truth.astype(float), image, data_range=options["data_range"])
    return pytest.approx([ratio, np.mean(each)], rel=1e-5)


@pytest.mark.parametrize(
    ("instrument", "colour"),
    [
        (simcam.SinglePixelCamera(), False),
        (simcam.SinglePixelCamera(), True),
        (simcam.MRIScanner("lines", 2, 1), False),
    ],
)
def test_a_video_is_filmed_and_scored_over_all_its_frames(instrument, colour, shell):
    video = scenes.load_video("moving-objects", 16, frames=8, colour=colour)
    film = instrument.film(video)
    image = recon.reconstruct(film, "linear").image
    expected = reference_scores(image, film.truth.image)
    (row,) = recon.evaluate(video, instruments=instrument, methods="linear", **QUICK)
    assert [row["psnr"], row["ssim"]] == expected and row["images"] == 8

    film.save("film.h5"), np.save("image.npy", image)
    for reference in ("film.h5", "moving-objects"):
        found = json.loads(shell(f"recon score image.npy {reference} --json")[1])
        assert [found["psnr"], found["ssim"]] == expected


def test_frames_makes_a_folder_or_an_array_one_video(tmp_path, rng):
    levels = rng.integers(0, 256, (4, 16, 16), np.uint8)
    for index, frame in enumerate(levels):
        Image.fromarray(frame).save(tmp_path / f"{index}.png")
    options = {"ratios": 0.5, "methods": "linear", **QUICK}
    folder, array = recon.evaluate([tmp_path, levels], frames=3, **options)
    assert (folder["images"], folder["psnr"]) == (3, array["psnr"])
    assert [row["images"] for row in recon.evaluate(tmp_path, **options)] == [1] * 4
    with pytest.raises(simcam.InputError, match="is a still"):
        recon.evaluate(scenes.load("coins", 16), frames=3, **options)


def test_a_design_for_a_video_is_reproduced_from_its_file(shell):
    flags = "--scenes beating-heart --frames 2 --size 16 --patterns hadamard --method linear --workers 1"
    status, text = shell(f"recon design --target-psnr 18 {flags}")
    assert status == 0 and shell("simcam spc beating-heart --settings design.toml -o a.h5")[0] == 0
    truth = simcam.load(Path("a.h5")).truth.image
    assert (
        len(truth) == 2 and f"{recon.psnr(recon.reconstruct('a.h5', 'linear').image, truth):.2f} dB" in text
    )


def test_a_colour_film_is_pictured_by_its_middle_frame(rng):
    film = rng.random((5, 8, 9, 3))
    picture = decode_pictures(encode_pictures(film, film, 0))[1]
    assert np.asarray(picture) == pytest.approx(255 * film[2] / film.max(), abs=0.51)


def test_sweeps_and_designs_show_themselves_in_a_notebook():
    rows = recon.evaluate("coins", ratios=0.5, exposure=[1e-4, 1e-3], methods={"<i>": "linear"}, **QUICK)
    page = rows._repr_html_()
    assert isinstance(rows, list) and json.loads(json.dumps(rows)) == rows
    assert f"{rows[1]['psnr']:.2f}" in page and "Exposure (s)" in page and "<i>" not in page
    found = recon.design(15, "coins", patterns="hadamard", method="linear", **QUICK)
    assert f">{found.instrument.ratio:g}</td>" in found._repr_html_()
