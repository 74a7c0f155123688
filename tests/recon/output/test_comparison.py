from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
import simcam


def shown(figure):
    return [axes.images[0].get_array().data for axes in figure.axes]


def test_each_image_stands_above_its_detail_on_the_references_scale(rng):
    truth = 5 * rng.random((30, 40))
    figure = recon.compare({"half": truth / 2, "$x^$": 1j * truth}, truth, detail=(10, 25, 6))
    for drawn, image in zip(np.reshape(figure.axes, (3, 2)), (truth, truth / 2, truth), strict=True):
        whole, part = (axes.images[0].get_array().data for axes in drawn)
        np.testing.assert_allclose(whole, image / truth.max())
        np.testing.assert_array_equal(part, whole[7:13, 22:28])
        assert drawn[0].patches[0].get_bbox().bounds == (21.5, 6.5, 6, 6)
    titles = [axes.get_title() for axes in figure.axes[::2]]
    assert titles == ["Reference", f"half\n{recon.psnr(truth / 2, truth):.2f} dB", "$x^$\ninf dB"]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_detail_goes_to_the_finest_structure_and_stays_inside():
    image = np.zeros((32, 48))
    image[-8:, -8:] = np.indices((8, 8)).sum(axis=0) % 2
    image[:, 10] = 1
    assert shown(recon.compare({"a": image}))[1].sum() >= 24
    assert shown(recon.compare({"a": np.ones((3, 1))}))[1].shape == (1, 1)


def test_a_stack_is_shown_by_its_middle_and_colour_in_colour(rng):
    film = recon.reconstruct(simcam.SinglePixelCamera().film(rng.random((9, 8, 8))), "linear")
    np.testing.assert_allclose(shown(recon.compare({"a": film}, np.ones(film.shape)))[2], film[4].clip(0, 1))
    assert shown(recon.compare({"a": rng.random((16, 16, 3))}))[0].shape == (16, 16, 3)


@pytest.mark.parametrize(
    ("images", "options", "words"),
    [
        ([np.ones((9, 9))], {}, "a dictionary"),
        ({"a": np.ones((9, 9)), "b": np.ones((9, 8))}, {}, r"b is \(9, 8\) and a is \(9, 9\)"),
        (
            {"a": np.ones((9, 9))},
            {"detail": (8, 4, 4)},
            "row of a detail of 4 pixels must be a whole number from 2 to 7",
        ),
        ({"a": np.ones((9, 9))}, {"detail": 4}, "row, col, side"),
        ({"a": np.ones((9, 9))}, {"peak": -1}, "peak"),
    ],
)
def test_refusals(images, options, words):
    with pytest.raises(simcam.InputError, match=words):
        recon.compare(images, **options)


def test_the_command(shell):
    simcam.MRIScanner(coils=2, slices=2).acquire(scenes.load("brain", 32)).save("scan.h5")
    shell("recon run scan.h5 -o a.h5")
    shell("recon run scan.h5 --method linear -o b.mat")
    line = "recon compare Ours=a.h5 b.mat --reference scan.h5 --detail 16,16,8 -o"
    assert shell(line, "figure.svg") == (0, "Wrote figure.svg\n")
    score = shell("recon score a.h5 scan.h5")[1].split()[1]
    assert all(
        f">{text}<" in Path("figure.svg").read_text("utf-8") for text in ("Ours", "b.mat", f"{score} dB")
    )
    for output, words in (("figure.svg", "already exists"), ("figure.doc", "unknown figure suffix")):
        status, text = shell(line, output)
        assert status == 1 and words in text
