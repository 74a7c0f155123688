"""Files written by a release open, whole, in every later one."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import recon
import simcam
from recon.output.image_files import read_image
from recon.output.result_file import read_result
from recon.prepared import dataset_file
from simcam.formats.saving import FORMAT_VERSION

HERE = Path(__file__).parent
ACQUISITIONS = sorted(HERE.glob("v*/*.h5"))


def contents(path):
    """Every dataset and attribute, read with plain h5py."""
    found = {}

    def visit(name, node):
        found.update({f"{name}@{key}": value for key, value in node.attrs.items()})
        if isinstance(node, h5py.Dataset):
            found[name] = node[()]

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def test_the_current_version_has_fixtures():
    assert len(list(HERE.glob(f"v{FORMAT_VERSION}/*.h5"))) >= 13
    assert len(list(HERE.glob(f"sets_v{dataset_file.FORMAT_VERSION}/*.h5"))) >= 5


@pytest.mark.parametrize("path", ACQUISITIONS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_acquisition_loses_nothing_and_shows_its_scene(path, tmp_path):
    acquisition = simcam.load(path)
    acquisition.save(tmp_path / "again.h5")
    stored, again = contents(path), contents(tmp_path / "again.h5")
    del stored["@format_version"]
    np.testing.assert_equal({name: again[name] for name in stored}, stored)
    # A flat image scores 12 dB.
    assert recon.psnr(recon.reconstruct(path).image, stored["truth/image"]) > 22


def test_a_result_a_pattern_export_and_a_run_cut_short(tmp_path):
    others = HERE / "v1" / "others"
    np.testing.assert_array_equal(read_image(others / "image.h5"), contents(others / "image.h5")["image"])

    readings = contents(others / "cut-short.h5")["readings/log"].ravel()[:20]
    np.testing.assert_array_equal(simcam.load(others / "cut-short.h5").readings, readings)
    with simcam.ReadingsWriter(tmp_path / "run.h5", others / "frames") as run:
        for reading in readings:
            run.append(reading)
    rows = contents(others / "frames" / "sequence.h5")["patterns/rows"]
    np.testing.assert_array_equal(simcam.load(tmp_path / "run.h5").patterns.rows, rows[:10])


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/others/image.h5")), ids=lambda path: path.parts[-3])
def test_a_result_opens_with_any_corrections_that_it_holds(path):
    result = read_result(path)
    np.testing.assert_array_equal(result.image, contents(path)["image"])
    assert bool(result.corrections) == (contents(path)["@format_version"] > 1)
    if result.corrections:
        again = recon.reconstruct(path.parents[1] / "cartesian.h5", corrections=path)
        assert recon.psnr(again.image, result.image) > 35


@pytest.mark.parametrize("path", sorted(HERE.glob("sets_v*/*.h5")), ids=lambda path: path.stem)
def test_a_training_sets_operator_still_predicts_its_data(path):
    stored, problem = contents(path), recon.prepare(path, example=1)
    np.testing.assert_array_equal(problem.data, stored["data"][1])
    error = problem.operator @ stored["truth"][1].ravel() - problem.data
    assert np.linalg.norm(error) < 0.04 * np.linalg.norm(problem.data)


def test_a_stored_sweep_resumes(tmp_path):
    """Its folder is taken up without --force. Its case runs again, since other code may score otherwise."""
    shutil.copy(HERE / "v1" / "others" / "cases.sqlite", tmp_path)
    (tmp_path / "results.csv").write_text("as the release left it")
    rows = recon.evaluate("camera", ratios=[0.25, 0.5], size=16, methods="linear", output=tmp_path, workers=1)
    assert [row["ratio"] for row in rows] == [0.25, 0.5]
    assert len((tmp_path / "results.csv").read_text("utf-8").splitlines()) == 3
