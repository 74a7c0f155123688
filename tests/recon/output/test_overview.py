import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import recon
import scenes
import simcam
from recon import reconstruct

matplotlib.use("agg")


def titles(figure):
    return [axes.get_title().split()[0] for axes in figure.axes]


@pytest.fixture(scope="module")
def shot():
    return simcam.SinglePixelCamera(ratio=0.5).acquire(scenes.load("camera", 32))


def test_show_draws_the_image_the_readings_the_residual_the_convergence_and_the_error(shot):
    result = reconstruct(shot)
    image, readings, residual, convergence, error = result.show().axes
    np.testing.assert_array_equal(image.images[0].get_array(), result.image)
    np.testing.assert_array_equal(readings.lines[0].get_ydata(), shot.readings[shot.roles == 0])
    np.testing.assert_array_equal(residual.lines[0].get_ydata(), result.residuals.values)
    assert list(convergence.lines[0].get_ydata()) == [step.change for step in result.history]
    np.testing.assert_array_equal(error.images[0].get_array(), abs(result.image - shot.truth.image))
    assert f"{recon.psnr(result.image, shot.truth.image):.1f} dB" in error.get_title()


def test_show_leaves_out_what_there_is_not(shot):
    assert titles(reconstruct(replace(shot, truth=None)).show()) == [
        "Image",
        "Readings",
        "Residual",
        "Convergence",
    ]
    result = reconstruct(shot)
    assert "Convergence" not in titles(replace(result, history=result.history[:1]).show())
    figure = replace(reconstruct(shot, "linear", window=256), history=()).show()
    assert titles(figure) == ["Image", "Readings"] and "No error is shown" in figure.get_supxlabel()


def test_the_truth_is_fetched_from_the_file_unless_that_has_changed(shot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shot.save("shot.h5")
    result = pickle.loads(pickle.dumps(reconstruct("shot.h5")))
    monkeypatch.chdir(tmp_path.parent)
    assert titles(result.show()) == ["Image", "Readings", "Residual", "Convergence", "Error"]
    simcam.SinglePixelCamera().acquire(scenes.load("moon", 32)).save(tmp_path / "shot.h5", overwrite=True)
    figure = result.show()
    assert (
        titles(figure) == ["Image", "Residual", "Convergence"]
        and "shot.h5 has changed" in figure.get_supxlabel()
    )


@pytest.mark.parametrize("sampling", ["lines", "radial"])
def test_a_stack_shows_one_slice_throughout(sampling):
    scan = simcam.MRIScanner(sampling, 2, coils=2, slices=3).acquire(scenes.load("brain", 32))
    result = reconstruct(scan, "linear")
    figure = result.show()
    assert [axes.get_title().splitlines()[1] for axes in figure.axes] == ["slice 2 of 3"] * 3
    np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), abs(result.image[1]))
    assert "slice: 3" in scan._repr_html_()


def test_warnings_and_notes_are_shown_as_text(shot):
    words = r"<b>$\broken$</b>"
    result = replace(reconstruct(shot, "linear"), misfit=words, notes=(words,))
    figure = result.show()
    figure.draw_without_rendering()
    assert words in figure.get_suptitle()
    for card, count in ((result._repr_html_(), 2), (replace(shot, notes=(words,))._repr_html_(), 1)):
        assert "<b>" not in card and card.count("&lt;b&gt;") == count
