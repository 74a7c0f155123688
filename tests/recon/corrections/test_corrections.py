"""The user's say over the corrections: giving them, switching them off and passing them back."""

import pickle
import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import recon
import scenes
import simcam
from recon.corrections.calibrate import corrections_of
from recon.output.result_file import read_result
from simcam import MRIScanner, SinglePixelCamera
from simcam.formats.mri.cfl import write_cfl
from simcam.mri.fields import coil_maps
from simcam.mri.fourier import to_kspace

BRAIN = np.pad(scenes.load("brain", 40).image, 4)
SCENE = scenes.load("coffee", 24).image
FADING = np.linspace(1, 0.7, 3)
SPOKES = MRIScanner("golden-angle", 2, 3, gradient_delay=0.7)
BENCH = SinglePixelCamera("scrambled-hadamard", 0.5, lag=1e-4, drift=0.05, hold_still=True)


def relabelled(stack, layout):
    return replace(stack, layout=layout, coordinates={})


def late(shot):
    return replace(shot, readings=np.roll(shot.readings, 1, axis=0))


def spiky(stack):
    kspace = np.array([stack.part(index).kspace() for index in range(stack.n_parts)])
    kspace[1, :, 5, 7] += 40
    return replace(simcam.from_kspace(kspace, axes="echo,coil,row,col"), truth=stack.truth)


# Each kind of stack, with a fault and the correction that mends it.
FAULTY = {
    "slice": (lambda: SPOKES.acquire(BRAIN), "gradient_delay"),
    "slices": (lambda: SPOKES.acquire(BRAIN * FADING[:, None, None]), "gradient_delay"),
    "film": (lambda: SPOKES.film(BRAIN * FADING[:, None, None]), "gradient_delay"),
    "volume": (lambda: relabelled(SPOKES.acquire([BRAIN] * 3), {"plane": 3}), "gradient_delay"),
    "films of slices": (
        lambda: relabelled(SPOKES.film([BRAIN] * 4), {"time": 2, "slice": 2}),
        "gradient_delay",
    ),
    "echoes": (lambda: spiky(MRIScanner("lines", 1, 2, phase=0).acquire([BRAIN] * 2)), "spikes"),
    "still": (lambda: BENCH.acquire(SCENE), "lag"),
    "colours": (lambda: replace(BENCH, drift=0.3).acquire(SCENE[..., None] * FADING), "drift"),
    "spectra": (
        lambda: late(replace(BENCH, lag=0).acquire(SCENE[..., None] * np.linspace(1, 0.5, 6))),
        "alignment",
    ),
    "camera's film": (lambda: BENCH.film([SCENE] * 3), "lag"),
    "film with no references": (
        lambda: late(replace(BENCH, reference_interval=0, lag=0).film([SCENE] * 3)),
        "alignment",
    ),
}


@cache
def faulty(kind):
    return FAULTY[kind][0]()


def solve(acquisition, corrections=True, **options):
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        return recon.reconstruct(acquisition, corrections=corrections, max_iterations=100, **options)


def score(acquisition, corrections=True, **options):
    return recon.psnr(solve(acquisition, corrections, **options).image, acquisition.truth.image)


@pytest.mark.parametrize("kind", FAULTY)
def test_a_correction_is_found_switched_off_stored_and_repeated(kind, tmp_path):
    acquisition, name = faulty(kind), FAULTY[kind][1]
    found, off, none = (solve(acquisition, choice) for choice in (True, {name: False}, False))
    assert name in found.corrections and name not in off.corrections
    assert set(none.corrections) <= {"coil_maps", "noise"}
    best, *others = (recon.psnr(each.image, acquisition.truth.image) for each in (found, off, none))
    assert best > max(others) + 2
    for result in found, off, none:
        result.save(tmp_path / "image.h5", overwrite=True)
        assert read_result(tmp_path / "image.h5").corrections.keys() == result.corrections.keys()
        for again in pickle.loads(pickle.dumps(result)).corrections, tmp_path / "image.h5":
            np.testing.assert_array_equal(solve(acquisition, again).image, result.image)


@pytest.mark.parametrize("kind", ["film", "colours"])
@pytest.mark.parametrize(
    "options", [{"joint": False}, {"method": "l1"}, {"method": "tv", "constraint": "noise"}]
)
def test_every_way_of_solving_has_the_same_model(kind, options):
    together, other = (solve(faulty(kind), **each).corrections for each in ({}, options))
    np.testing.assert_equal(
        {name: np.asarray(value) for name, value in other.items()},
        {name: np.asarray(value) for name, value in together.items()},
    )


def test_estimates_are_in_the_simulators_units():
    assert solve(faulty("slice")).corrections["gradient_delay"] == pytest.approx(0.7, abs=0.02)
    shot = faulty("still")
    found = solve(shot).corrections
    assert found["lag"] == pytest.approx(BENCH.lag, rel=0.01)
    np.testing.assert_allclose(found["drift"], shot.truth.hidden["source"], atol=0.002)


def test_a_given_value_outranks_the_data():
    scan = faulty("slice")
    wrong = solve(scan, {"gradient_delay": -0.3})
    assert wrong.corrections["gradient_delay"] == -0.3 and "-0.30 samples" in wrong.notes[0]
    assert score(scan, {"gradient_delay": 0.7}) > score(scan) - 0.1 > score(scan, wrong.corrections) + 5


def test_a_results_corrections_can_be_edited():
    scan = faulty("slice")
    none = solve(scan, False).corrections
    assert "gradient_delay" not in solve(scan, none | {"extent": 1.5}).corrections
    assert "gradient_delay" in solve(scan, none | {"gradient_delay": True}).corrections
    assert "gradient_delay" in solve(scan, dict(none)).corrections


def test_linear_applies_only_what_it_is_given():
    scan = faulty("slice")
    assert "gradient_delay" not in solve(scan, method="linear").corrections
    assert score(scan, {"gradient_delay": 0.7}, method="linear") > score(scan, method="linear") + 3


def folded(maps, images):
    """Every second line and no centre, which only known maps can unfold."""
    axes = "slice," * (images.ndim - 2) + "coil,row,col"
    return simcam.from_kspace(to_kspace(maps * images[..., None, :, :]), np.arange(48) % 2 == 0, axes=axes)


@pytest.mark.parametrize("kind", ["unit", "shaded", "cropped", "for all slices", "for each slice"])
def test_your_own_coil_maps_give_the_complex_object(kind):
    maps, truth = coil_maps(BRAIN.shape, 6), BRAIN * np.exp(1j * np.linspace(-1, 2, 48))
    maps = {
        "shaded": 3e4 * maps * np.linspace(1, 2, 48),
        "cropped": maps * np.pad(np.ones((42, 42)), 3),
        "for each slice": np.array([maps, np.roll(maps, 2, axis=0)]),
    }.get(kind, maps)
    truth = np.array([truth, truth.T]) if "slice" in kind else truth
    result = recon.reconstruct(folded(maps, truth), corrections={"coil_maps": maps})
    assert np.linalg.norm(result.image - truth) < 0.03 * np.linalg.norm(truth)


def test_maps_from_one_scan_unfold_another():
    scan = MRIScanner("equispaced", 2, 6, noise=0.003).acquire(BRAIN)
    maps = recon.reconstruct(scan).corrections["coil_maps"]
    assert np.asarray(maps).shape == maps.shape == (6, 48, 48)
    other = folded(scan.truth.hidden["coil_maps"], BRAIN[::-1])
    compact, full = (
        recon.reconstruct(other, corrections={"coil_maps": each}).image for each in (maps, maps[:])
    )
    assert recon.psnr(compact, BRAIN[::-1]) > 33
    np.testing.assert_allclose(full, compact, atol=2e-3)


@pytest.mark.parametrize("sampling", ["lines", "golden-angle", "spiral"])
@pytest.mark.parametrize("fault", [{"motion": 1.0}, {"off_resonance": 200.0}])
def test_what_the_simulator_did_can_be_given_by_its_name(sampling, fault):
    scanner, (name,) = MRIScanner(sampling, 1.5, 4, noise=0.005), fault
    scan = replace(scanner, **fault).acquire(BRAIN)
    given = score(scan, {name: scan.truth.hidden[name]})
    assert given > max(score(scanner.acquire(BRAIN)) - 2.5, score(scan) + 3)


@pytest.mark.parametrize("method", ["linear", "wavelet"])
def test_an_even_offset_of_the_field_shifts_a_grids_image_back(method):
    seconds = (np.arange(48)[:, None] - 24) * 1e-4
    scan = simcam.from_kspace(to_kspace(BRAIN) * np.exp(-2j * np.pi * 500 * seconds), dwell=1e-4)
    image = recon.reconstruct(scan, method, corrections={"off_resonance": 500, "noise": 0}).image
    np.testing.assert_allclose(image, BRAIN, atol=1e-4)


def test_a_delay_on_a_grid_is_a_phase_ramp():
    scanner = MRIScanner("lines", 1, 1, noise=0.002, oversampling=2, gradient_delay=7)
    image = recon.reconstruct(scan := scanner.acquire(BRAIN), corrections={"gradient_delay": 7}).image
    assert np.linalg.norm(image - scan.truth.image) < 0.02 * np.linalg.norm(BRAIN)


def test_a_cameras_values_can_be_given():
    shot = SinglePixelCamera.ideal("bernoulli", 0.7, complementary=False).acquire(SCENE)
    count, sound = len(shot.readings), score(shot)
    source, dark = np.linspace(0.8, 1.2, count), 5e7 * np.cos(np.arange(count))
    readings = np.roll(dark - source * shot.readings, 2)
    readings[52] = 0
    given = {
        "alignment": 2,
        "polarity": -1,
        "drift": source,
        "offset": dark,
        "false_readings": [50],
        "noise": 0,
    }
    assert score(replace(shot, readings=readings, clipped=None), given) > sound - 1


@pytest.mark.parametrize(
    ("kind", "corrections", "message"),
    [
        ("slice", {"gradient_dealy": 1}, "did you mean 'gradient_delay'"),
        ("slice", {"lag": False}, "unknown correction 'lag'"),
        ("still", {"gradient_delay": 1}, "choose from: alignment"),
        ("slice", {3: 1}, "unknown correction 3"),
        ("slice", ["gradient_delay"], "a dictionary"),
        ("slice", "off", "a dictionary"),
        ("slice", {"gradient_delay": None}, "has no value"),
        ("slice", {"gradient_delay": "off"}, "write False"),
        ("slice", {"gradient_delay": np.nan}, "NaN"),
        ("slice", {"gradient_delay": 1j}, "real numbers"),
        ("slice", {"gradient_delay": 900}, "within ±100"),
        ("slice", {"gradient_delay": [1, 2, 3]}, r"shape \(3,\)"),
        ("slice", {"coil_maps": False}, "cannot be off"),
        ("slice", {"coil_maps": np.ones((4, 48, 48))}, "3 coils, 48, 48"),
        ("slice", {"coil_maps": np.ones((48, 48, 3))}, "3 coils, 48, 48"),
        ("slices", {"coil_maps": np.ones((2, 3, 48, 48))}, "3 slices"),
        ("slice", {"coil_maps": np.zeros((3, 48, 48))}, "zeros"),
        ("slice", {"dead_coils": [0, 1, 2]}, "all of them"),
        ("slice", {"dead_coils": 0.5}, "numbers of some"),
        ("slice", {"extent": 0.5}, "from 1 to 4"),
        ("slice", {"map_sets": 2}, "the 1 set"),
        ("slice", {"motion": np.zeros((5, 2))}, "24 shots"),
        ("slice", {"noise": -1}, "at least 0"),
        ("slice", {"off_resonance": np.zeros((4, 4))}, r"\(48, 48\)"),
        ("slice", {"off_resonance": 1e6 * np.eye(48)}, "check that it is in hertz"),
        ("slice", {"spikes": [0, 1, 1]}, "Cartesian"),
        ("echoes", {"spikes": [2, 1, 1]}, r"within \(2, 48, 48\)"),
        ("echoes", {"off_resonance": 5}, "dwell="),
        ("echoes", {"partial_fourier": 0.75}, "only on"),
        ("still", {"lag": 1.0}, "time constant"),
        ("still", {"polarity": 0}, "1 or -1"),
        ("still", {"drift": 0.05}, "in each frame"),
        ("still", {"drift": np.ones(7)}, "for each of the"),
        ("still", {"gamma": 2.2}, "grey patterns"),
        ("still", {"alignment": 0.5}, "whole number"),
        ("still", {"alignment": [[1], [1, 2]]}, "unequal"),
        ("still", {"false_readings": [10**6]}, "from 0"),
        ("still", {"noise": False}, "cannot be off"),
    ],
)
def test_a_wrong_name_or_value_is_refused(kind, corrections, message):
    with pytest.raises(simcam.InputError, match=message):
        recon.reconstruct(faulty(kind), corrections=corrections)


def test_the_manual_lists_every_correction_in_its_order():
    page = (Path(__file__).parents[3] / "docs" / "corrections.md").read_text("utf-8")
    names = [each.name for kind in ("camera", "mri") for each in corrections_of(kind)]
    assert re.findall(r"(?m)^\| (?:Camera|MRI)? ?\| `(\w+)` \|", page) == names


def test_the_flags(shell):
    scan = faulty("slice")
    scan.save("scan.h5")
    maps = scan.truth.hidden["coil_maps"]
    np.save("maps.npy", maps)
    write_cfl("maps.cfl", [maps.transpose(1, 2, 0)[:, :, None]], overwrite=False)
    status, said = shell("recon run scan.h5 -o first.h5")
    assert status == 0 and re.search(r"Corrections: gradient_delay=0\.(69|7)", said)
    for flags, corrections in {
        "--no-corrections": False,
        "--correct gradient-delay=off": {"gradient_delay": False},
        "--correct gradient_delay=0.6,0.8 --correct motion=off": {"gradient_delay": (0.6, 0.8)},
        "--correct coil_maps=maps.npy": {"coil_maps": maps},
        "--correct coil_maps=maps.cfl": {"coil_maps": maps},
        "--correct first.h5": True,
        "--no-corrections --correct gradient_delay=first.h5": True,
    }.items():
        assert shell(f"recon run scan.h5 {flags} --force -o image.npy")[0] == 0
        np.testing.assert_allclose(np.load("image.npy"), solve(scan, corrections).image, atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--correct lag", "write it as NAME=0.4"),
        ("--correct lag=slow", "write it as NAME=0.4"),
        ("--correct lag=1 --correct lag=2", "twice"),
        ("--correct lagg=off", "did you mean 'lag'"),
        ("--correct lagg=off --format npy", "did you mean 'lag'"),
        ("--correct drift=absent.npy", "does not exist"),
        ("--correct shot.h5", "expected a simcam-image"),
        ("--correct offset=out.npy --force", "input"),
    ],
)
def test_bad_flags_write_nothing(shell, tmp_path, flags, message):
    faulty("still").save("shot.h5")
    np.save("out.npy", 5.0)
    output = "out.npy" if "force" in flags else "new" if "format" in flags else "new.npy"
    status, said = shell(f"recon run shot.h5 {flags} -o {output}")
    assert status == 1 and message in said
    assert (
        sorted(path.name for path in tmp_path.iterdir()) == ["out.npy", "shot.h5"] and np.load("out.npy") == 5
    )


def test_a_batch_runs_again_when_a_large_array_changes(shell):
    shot = replace(BENCH, ratio=1).acquire(SCENE)
    shot.save("shot.h5")
    source, line = (
        np.ones(len(shot.readings)),
        "recon run shot.h5 --correct drift=source.npy --format npy --force -o out",
    )
    for change, written in (1, "Wrote 1"), (1, "Wrote 0"), (1.01, "Wrote 1"):
        source[600] = change
        np.save("source.npy", source)
        assert written in shell(line)[1]
