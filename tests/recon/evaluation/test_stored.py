"""Studies on measured data."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

import recon
import scenes
import simcam
from recon.evaluation.curves import draw_curves
from recon.evaluation.summary import summarise
from recon.metrics import scales_differ
from simcam import InputError, MRIScanner, SinglePixelCamera

SCENE = scenes.load("camera", 32).image
THIRDS = (np.arange(32) % 3 == 0) | (abs(np.arange(32) - 16) < 7)


def full_kspace(name, size=32, slices=1):
    return MRIScanner("lines", 1, 3, slices=slices).acquire(scenes.load(name, size))


def test_fitted_scores_are_those_after_least_squares(rng):
    image, mask = -3e-4 * (SCENE + 0.02 * rng.standard_normal(SCENE.shape)) + 7, SCENE > 0.3
    for chosen in np.ones_like(mask), mask:
        best = np.polyval(np.polyfit(image[chosen] - 7, SCENE[chosen].astype(float), 1), image - 7)
        for score in recon.psnr, recon.nmse:
            assert score(image, SCENE, mask=chosen, fit=True) == pytest.approx(
                score(best, SCENE, mask=chosen)
            )
    assert recon.ssim(5 * SCENE + 1, SCENE, fit=True) == pytest.approx(1)
    assert recon.psnr(0 * SCENE, SCENE, fit=True) == pytest.approx(
        recon.psnr(0 * SCENE + SCENE.mean(), SCENE)
    )


def test_only_plainly_different_scales_are_pointed_out(shell, rng):
    assert all(scales_differ(each, SCENE) for each in (255 * SCENE, SCENE / 2, SCENE + 1, -SCENE))
    poor = rng.random(SCENE.shape), 0 * SCENE, SCENE.T, gaussian_filter(SCENE, 3), 1.02 * SCENE
    assert not any(scales_differ(each, SCENE) for each in poor)
    np.save("volts.npy", (SCENE + 0.01 * (-1) ** np.arange(32)) / 500)
    savemat("truth.mat", {"x": SCENE, "other": SCENE.T})
    assert "--fit" in shell("recon score volts.npy truth.mat:x")[1]
    said = shell("recon score volts.npy truth.mat:x --peak 1 --fit")[1]
    assert "PSNR 40.0" in said and "fitted gain of 499" in said


def test_a_sweep_fits_where_the_gain_is_unknown():
    scan = full_kspace("brain")
    truth = np.hypot.reduce(abs(simcam.mri.fourier.to_image(scan.kspace())))
    given = {
        name: simcam.from_kspace(gain * scan.kspace(), THIRDS, truth=truth)
        for name, gain in (("same", 1), ("tiny", 1e-5))
    }
    rows = recon.evaluate(acquisitions=given, methods="linear", workers=1)
    assert [row["fitted"] for row in rows] == [False, True] and len(summarise(lambda: rows)[0].groups) == 2
    assert rows[1]["psnr"] == pytest.approx(
        recon.psnr(recon.reconstruct(given["same"], "linear"), truth, fit=True), abs=0.01
    )
    assert recon.evaluate(acquisitions=given, methods="linear", fit=False, workers=1)[1]["psnr"] < 12


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")
def test_a_folder_of_full_scans_scores_as_by_hand(shell, read_rows):
    Path("scans").mkdir()
    full_kspace("brain", slices=2).export("scans/a.h5", "fastmri")
    full_kspace("coins").export("scans/b.mrd")
    full_kspace("moon").export("scans/c.cfl")
    for name in "de":
        full_kspace("moon").undersample("lines", 2, calibration=8).save(f"scans/{name}.h5")
    Path("scans/f.h5").write_text("no")
    np.save("thirds.npy", THIRDS)
    Path("mine.py").write_text("def soft(image, sigma):\n    return image / (1 + sigma)\n")
    line = "recon evaluate --acquisitions scans --sampling poisson,thirds.npy --accelerations 2,3 --seeds 0,1"
    status, said = shell(
        f"{line} --set calibration=12 --methods wavelet,mine.py:soft --no-corrections --workers 1"
    )
    assert status == 1 and [said.count(f"{name}.h5") for name in "def"] == [1, 1, 1]
    rows, methods = (
        read_rows("study"),
        {"wavelet": "wavelet", "soft": lambda image, sigma: image / (1 + sigma)},
    )
    assert len(rows) == 3 * 3 * 2 * 2 and "too few |" not in Path("study/summary.md").read_text("utf-8")
    for row in rows[::5]:
        full, is_named = simcam.load(f"scans/{row['scene']}"), row["sampling"] == "poisson"
        options = {"acceleration": float(row["acceleration"]), "calibration": 12} if is_named else {}
        scan = full.undersample(row["sampling"], seed=int(row["seed"]), **options)
        image = recon.reconstruct(scan, methods[row["method"]], corrections=False)
        assert float(row["psnr"]) == pytest.approx(recon.psnr(image, scan.truth.image), abs=1e-3)
    assert "Corrections: off" in Path("study/report.html").read_text("utf-8")


def test_masks_with_no_name_are_not_averaged():
    full = simcam.from_kspace(full_kspace("brain").kspace())
    rows = recon.evaluate(
        acquisitions=[full.undersample(each) for each in (THIRDS, THIRDS[::-1])], methods="linear", workers=1
    )
    assert len(summarise(lambda: rows)[0].groups) == 2


@pytest.mark.parametrize(
    "settings",
    [
        {"patterns": "hadamard", "order": "zig-zag"},
        {"patterns": "fourier", "phase_steps": 3},
        {"patterns": "bernoulli", "complementary": False},
        {"patterns": "raster"},
    ],
    ids=lambda each: each["patterns"],
)
def test_an_undersampled_run_is_the_shorter_run(settings):
    whole, short = (
        SinglePixelCamera.ideal(ratio=ratio, reference_interval=50, **settings).acquire(SCENE)
        for ratio in (1, 0.3)
    )
    kept = whole.undersample(0.3)
    assert kept.ratio == short.ratio
    np.testing.assert_allclose(kept.readings[kept.roles == 0], short.readings[short.roles == 0], rtol=1e-9)
    np.testing.assert_allclose(recon.reconstruct(kept), recon.reconstruct(short), atol=2e-3)


def test_a_complete_run_gives_any_order_and_is_its_own_reference():
    whole = SinglePixelCamera.ideal("hadamard", 1, order="natural").acquire(SCENE)
    run = simcam.from_readings(1e-9 * whole.readings, "hadamard", shape=32)
    rows = recon.evaluate(
        acquisitions=run,
        ratios=0.25,
        order=["zig-zag", "variable-density"],
        methods="linear",
        seeds=3,
        workers=1,
    )
    for row in rows:
        shot = SinglePixelCamera.ideal(order=row["patterns"]).acquire(SCENE, 3)
        assert row["psnr"] == pytest.approx(
            recon.psnr(recon.reconstruct(shot, "linear"), SCENE, fit=True), abs=0.01
        )
    with pytest.raises(InputError, match="no truth"):
        recon.evaluate(acquisitions=run.undersample(0.5), ratios=0.25, workers=1)


def test_a_block_imager_keeps_every_block(rng):
    matrix, readings = rng.random((64, 64)), rng.random((4, 64))
    kept = simcam.from_blocks(readings, matrix, 16).undersample(0.25)
    np.testing.assert_equal([kept.readings, kept.patterns.matrix], [readings[:, :16].ravel(), matrix[:16]])


def test_a_mean_over_fewer_cases_is_neither_best_nor_drawn(tmp_path):
    def picky(shot):
        if shot.ratio < 0.3 and shot.settings["scene"] == "coins":
            raise ValueError("too hard")
        return scenes.load(shot.settings["scene"], 16).image + 1e-4

    options = {"ratios": [0.25, 0.5], "size": 16, "methods": ["linear", "tv", picky], "workers": 1}
    with pytest.raises(InputError, match="too hard"):
        recon.evaluate(["camera", "coins"], output=tmp_path, **options)
    bold = [
        line.split("|")[3].strip()
        for line in (tmp_path / "summary.md").read_text("utf-8").splitlines()
        if "**" in line
    ]
    assert bold == ["tv", "picky"]
    rows = recon.evaluate(["camera", "coins"], **options | {"methods": "linear"})
    (line,) = draw_curves(summarise(lambda: rows[:-1])).get_axes()[0].lines
    assert np.isnan(line.get_ydata()).tolist() == [False, True]


def test_the_report_shows_notes_as_text(tmp_path):
    shot = SinglePixelCamera().acquire(scenes.Scene(SCENE, notes=("the <b>lamp</b> was cold",)))
    recon.evaluate(acquisitions=shot, output=tmp_path, workers=1)
    assert "and 1 more: the &lt;b&gt;lamp" in (tmp_path / "report.html").read_text("utf-8")
