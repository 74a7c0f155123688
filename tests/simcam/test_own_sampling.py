"""A user's own stacks, masks and trajectories, and a seed for the noise alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis.extra.numpy import arrays
from PIL import Image

import scenes
import simcam
from simcam import InputError, MRIScanner, SinglePixelCamera
from simcam.formats.mri.cfl import write_cfl
from simcam.formats.mri.pulseq import pypulseq
from simcam.mri.fourier import to_kspace
from simcam.mri.trajectories import golden_angle

SHAPE = 16, 12
SCENE = scenes.load("camera", SHAPE).image
VIDEO = np.stack([SCENE, SCENE[::-1], SCENE[:, ::-1]])
COLUMNS = np.isin(np.arange(12), [1, 4, 5, 6, 7, 10])
MASK = np.random.default_rng(0).random(SHAPE) < 0.5
MASK[7:10, 5:8] = True
SPOKES = golden_angle(SHAPE, 5, 24)


@given(arrays(bool, (5, 6)).filter(np.any))
def test_a_mask_picks_its_points_of_the_fourier_transform(mask):
    scene, full = SCENE[:5, :6], MRIScanner.ideal("lines", 1, 1)
    for scan in (MRIScanner.ideal(mask, coils=1).acquire(scene), full.acquire(scene).undersample(mask)):
        np.testing.assert_allclose(scan.kspace()[0], mask * to_kspace(scene), atol=1e-6)
        assert scan.acceleration == 30 / mask.sum()


@pytest.mark.parametrize("name", ["poisson", "lines", "golden-angle", "spiral"])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_our_own_sampling_as_an_array_gives_the_same_scan(name, oversampling):
    faults = {"oversampling": oversampling, "t2star": 20, "motion": 0.3, "gradient_delay": 0.2}
    named = MRIScanner(name, 2, 2, **faults).acquire(SCENE, 3)
    array = named.mask if named.mask is not None else named.trajectory.reshape(named.shots, -1, 2)
    own = MRIScanner(array, coils=2, **faults).acquire(SCENE, 3)
    np.testing.assert_array_equal(own.samples, named.samples)
    assert (own.shots, own.dwell) == (named.shots, named.dwell)


@pytest.mark.parametrize(
    "form", [COLUMNS, COLUMNS[None], list(COLUMNS), np.tile(255 * COLUMNS.astype("u1"), (16, 1))]
)
def test_whole_columns_may_be_given_in_any_form(form):
    for oversampling in (1, 2):
        full = MRIScanner("lines", 1, oversampling=oversampling).acquire(SCENE)
        for scan in (MRIScanner(form, oversampling=oversampling).acquire(SCENE), full.undersample(form)):
            assert (scan.mask == COLUMNS).all()


def test_a_bare_list_of_points_finds_its_shots():
    listed, stated = (MRIScanner(each, motion=1).acquire(SCENE) for each in (SPOKES.reshape(-1, 2), SPOKES))
    np.testing.assert_array_equal(listed.samples, stated.samples)


def test_a_film_takes_each_frames_own_and_starts_again():
    masks, spokes = np.stack([MASK, ~MASK]), np.stack([SPOKES, -SPOKES])
    film, radial = MRIScanner(masks).film(VIDEO), MRIScanner(spokes).film(VIDEO)
    thinned = MRIScanner("lines", 1).film(VIDEO).undersample(masks[[0, 1, 0]])
    for frame, own in enumerate([0, 1, 0]):
        assert (film.part(frame).mask == masks[own]).all() and (thinned.part(frame).mask == masks[own]).all()
        np.testing.assert_array_equal(radial.part(frame).trajectory, spokes[own].reshape(-1, 2))


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "cfl", "png"])
def test_files_of_every_kind_carry_their_name(suffix, tmp_path):
    for values in (MASK, *[SPOKES] * (suffix != "png")):
        path = tmp_path / f"mine{values.ndim}.{suffix}"
        if suffix == "cfl":  # as `bart poisson` and `bart traj` lay them out
            write_cfl(
                path,
                [values[None] if values is MASK else np.pad(values.T, ((0, 1), (0, 0), (0, 0)))],
                overwrite=False,
            )
        elif suffix == "mat":
            scipy.io.savemat(path, {"k": values})
        elif suffix == "png":
            Image.fromarray(values).save(path)
        else:
            {"npy": np.save, "npz": np.savez}[suffix](path, values)
        scanner = MRIScanner(path)
        path.unlink()
        scan = replace(scanner, coils=2).acquire(SCENE)
        np.testing.assert_allclose(scan.positions(), MRIScanner(values).acquire(SCENE).positions(), atol=1e-6)
        scan.save(tmp_path / "scan.h5", overwrite=True)
        assert simcam.load(tmp_path / "scan.h5").settings["sampling"] == path.name


def test_a_label_is_only_a_label(tmp_path):
    stack = np.random.default_rng(0).integers(0, 2, (9, *SHAPE))
    np.save(tmp_path / "dots.npy", stack)
    bare = SinglePixelCamera(stack).acquire(SCENE)
    for patterns, label in (
        (stack, "stack"),
        ({"raster": stack}, "raster"),
        (str(tmp_path / "dots.npy"), "dots.npy"),
    ):
        camera = SinglePixelCamera(patterns)
        shot = camera.acquire(SCENE)
        assert (
            shot.settings["patterns"]
            == camera.export_patterns(tmp_path / f"{label}_", SHAPE)["patterns"]
            == label
        )
        np.testing.assert_array_equal(shot.readings, bare.readings)
    assert MRIScanner({"baseline": "lines"}).acquire(SCENE).settings["sampling"] == "baseline"
    thinned = MRIScanner("lines", 1).acquire(SCENE).undersample({"half": COLUMNS})
    assert thinned.settings["undersampled"].items() >= {"sampling": "half", "acceleration": 2}.items()


def test_a_mask_for_an_unshifted_transform_is_pointed_out():
    centred = MRIScanner("variable-density").acquire(scenes.load("brain", 32))
    notes = [
        MRIScanner(mask).acquire(centred.truth.image).notes
        for mask in (centred.mask, np.fft.ifftshift(centred.mask))
    ]
    assert notes[0] == () and "fftshift" in notes[1][0]


@pytest.mark.parametrize(
    ("sampling", "settings", "words"),
    [
        (MASK[:8], {}, "the mask is 8×12, but k-space is 16×12"),
        (MASK.T, {}, "transpose it"),
        (COLUMNS[:8], {}, "has 8 columns"),
        (np.tile(COLUMNS, (5, 1)), {}, "is 5×12"),
        (0 * MASK, {}, "samples nothing"),
        (0.5 * MASK, {}, "zeros and ones"),
        (np.stack([MASK, MASK]), {}, "is for 2 frames"),
        (MASK, {"acceleration": 4}, "has an acceleration of 2.06, not 4"),
        (MASK, {"calibration": 4}, "calibration is for a named sampling"),
        (SPOKES / SHAPE * 2 * np.pi, {}, "radians"),
        (SPOKES * 2, {}, "ends at 8 and 6"),
        (SPOKES * np.nan, {}, "NaN"),
        (SPOKES @ [1, 1j], {}, "is complex"),
        (np.dstack([SPOKES, SPOKES[..., 0]]), {}, "3-D trajectory is for a volume"),
        ({"a": MASK, "b": MASK}, {}, "one sampling"),
        (None, {}, "must hold numbers"),
    ],
)
def test_refusals(sampling, settings, words):
    with pytest.raises(InputError, match=words):
        MRIScanner(sampling, **settings).acquire(SCENE)


def test_the_commands_take_files(shell):
    np.save("columns.npy", COLUMNS)
    np.save("spokes.npy", SPOKES)
    lines = [
        "simcam mri brain --size 16x12 --sampling half=columns.npy --noise-seed 4 -o own.h5",
        "simcam mri brain --size 16x12 --sampling lines --acceleration 1 -o full.h5",
        "simcam undersample full.h5 --sampling columns.npy -o less.h5",
        "simcam export-sequence --size 16x12 --sampling spokes.npy -o spokes.seq",
    ]
    assert [shell(line)[0] for line in lines] == [0] * 4
    settings = json.loads(shell("simcam info own.h5 --json")[1])["settings"]
    assert (settings["sampling"], settings["noise_seed"]) == ("half", 4)
    assert (simcam.load("less.h5").mask == COLUMNS).all()
    sequence = pypulseq().Sequence()
    sequence.read("spokes.seq")
    played = sequence.calculate_kspace()[0][:2].T * sequence.get_definition("FOV")[:2]
    np.testing.assert_allclose(played, SPOKES.reshape(-1, 2), atol=0.01)
    for line, words in (
        ("simcam mri brain --size 32 --sampling columns.npy -o new.h5", "columns.npy has 12 columns"),
        ("simcam undersample full.h5 --sampling spokes.npy -o new.h5", "pass a mask"),
        (
            "simcam mri brain --size 16x12 --sampling columns.npy -o columns.npy --force",
            "would replace the input",
        ),
    ):
        status, text = shell(line)
        assert status == 1 and words in text and len(text.splitlines()) == 1 and not Path("new.h5").exists()


@pytest.mark.parametrize("way", ["acquire", "film"])
@pytest.mark.parametrize("noisy", [SinglePixelCamera("bernoulli"), MRIScanner(motion=1, off_resonance=50)])
def test_the_noise_seed_changes_the_noise_alone(noisy, way):
    def values(instrument, seed, **noise):
        made = getattr(instrument, way)(SCENE if way == "acquire" else VIDEO, seed, **noise)
        return made.readings if made.kind == "camera" else made.part(made.n_parts - 1).samples

    quiet = replace(
        noisy, **({"noise": 0} if hasattr(noisy, "coils") else {"shot_noise": False, "read_noise": 0})
    )
    np.testing.assert_array_equal(values(quiet, 5, noise_seed=1), values(quiet, 5))
    np.testing.assert_array_equal(values(noisy, 5, noise_seed=5), values(noisy, 5))
    assert np.mean(values(noisy, 5, noise_seed=1) != values(noisy, 5)) > 0.5
    with pytest.raises(InputError, match="noise_seed"):
        values(noisy, 5, noise_seed=-1)
