"""3-D trajectories and stacks of stars in other people's files, with samples from a direct sum."""

import warnings
from pathlib import Path

import numpy as np
import pypulseq as pp
import pytest

import recon
import scenes
import simcam
from simcam import MRIScanner
from simcam.mri.trajectories import golden_angle, kooshball
from tests.simcam.formats.mri.raw_files import header, record, write
from tests.simcam.mri.operator_cases import fourier_rows

pytestmark = pytest.mark.usefixtures("shell")
SHAPE = (8, 12, 10)
PLACES = np.moveaxis(np.indices(SHAPE), 0, -1)
BODY = sum(
    np.exp(-np.square(PLACES - at).sum(axis=-1) / 4) * size for at, size in (([3, 4, 5], 1), ([5, 8, 3], 0.5))
)
AXES = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1), "position": (5, 6, 7)}
UNITS = (
    "<userParameters><userParameterString><name>trajectory_units</name><value>cycles-per-fov</value>"
    "</userParameterString></userParameters>"
)


def measured(points):
    return (fourier_rows(points, SHAPE) @ BODY.ravel())[None]


def assert_shows_the_body(scan):
    with warnings.catch_warnings(
        action="ignore", category=recon.MisfitWarning
    ):  # an edge plane holds one point
        result = recon.reconstruct(scan, corrections=False)
    assert result.axes == {"plane": SHAPE[0]} and recon.psnr(abs(result.image), BODY) > 33
    return result


def test_a_kooshball_keeps_the_order_of_its_coordinates():
    spokes = kooshball(SHAPE, 0.3, 2)
    records = [record(measured(each), i, points=np.float32(each), **AXES) for i, each in enumerate(spokes)]
    scan = simcam.load(write("a.h5", header(SHAPE, trajectory="radial", after=UNITS), records))
    result = assert_shows_the_body(scan)
    assert result.spacing == (2, 2, 2)
    np.testing.assert_allclose(result.geometry.centres[[4, 5]], [[5, 6, 7], [7, 6, 7]])
    scan.export("again.mrd")
    again = simcam.load("again.mrd")
    np.testing.assert_array_equal(again.trajectory, scan.trajectory)
    np.testing.assert_allclose(again.geometry.centres, scan.geometry.centres)
    result.save("a.nii")


def test_a_header_of_one_plane_does_not_flatten_a_kooshball_and_weights_do_not_deepen_a_slice():
    xml = header((8, 8, 1), trajectory="radial", after=UNITS)
    ball = [
        record(np.ones((1, 8)), i, points=np.float32(each))
        for i, each in enumerate(kooshball((8,) * 3, 2, 1))
    ]
    scan = simcam.load(write("a.h5", xml, ball))
    assert scan.shape == (8, 8, 8) and "read as 3-D" in scan.notes[0]
    flat = [
        record(np.ones((1, 8)), i, points=np.float32(np.c_[each, np.hypot(*each.T)]))
        for i, each in enumerate(golden_angle((8, 8), 9, 8))
    ]
    assert simcam.load(write("b.h5", xml, flat)).shape == (8, 8)


@pytest.mark.parametrize("kind", ["regular", "with heights", "turned", "partial"])
def test_a_stack_of_stars(kind):
    records = []
    for spoke, partition in np.ndindex(24, SHAPE[0]):
        flat = golden_angle(SHAPE[1:], 24, 24, partition * (kind == "turned"))[spoke]
        heights = np.full(24, partition - 4)
        stored = np.c_[flat, heights] if kind == "with heights" else flat
        counters = {"kspace_encode_step_2": partition}
        if partition or kind != "partial":
            records.append(
                record(measured(np.c_[heights, flat]), spoke, (), np.float32(stored), counters, **AXES)
            )
    scan = simcam.load(write("a.h5", header((12, 10, 8), trajectory="radial", after=UNITS), records))
    assert scan.n_parts == (1 if kind == "turned" else 8)
    assert any("zeros" in note for note in scan.notes) == (kind == "partial")
    np.testing.assert_allclose(assert_shows_the_body(scan).geometry.centres[[4, 5]], [[5, 6, 7], [5, 6, 9]])


@pytest.mark.parametrize("is_stack", [False, True])
def test_a_sequence_in_three_dimensions(is_stack):
    sequence, wide = pp.Sequence(), np.array([0.24, 0.2, 0.16] if is_stack else [0.16, 0.24, 0.2])
    sequence.set_definition("FOV", wide.tolist())
    if is_stack:
        flat = golden_angle(SHAPE[1:], 16, 2)
        ends = [np.c_[2 * each, [partition - 4] * 2] for each in flat for partition in range(8)]
    else:
        spokes = kooshball(SHAPE, 0.4, 2)
        ends = spokes[:, [0, -1]] * 24 / 23
    for first, last in np.array(ends) / wide:
        sequence.add_block(pp.make_block_pulse(0.1, duration=1e-4, use="excitation"))
        before = first - (last - first) / 24
        sequence.add_block(
            *[
                pp.make_trapezoid(axis, area=area + 1e-9, duration=1e-3)
                for axis, area in zip("xyz", before, strict=True)
            ]
        )
        reads = [
            pp.make_trapezoid(axis, flat_area=area + 1e-9, flat_time=1.2e-3, rise_time=1e-4)
            for axis, area in zip("xyz", last - first, strict=True)
        ]
        sequence.add_block(*reads, pp.make_adc(24, duration=1.2e-3, delay=1e-4))
    sequence.write("a.seq", check_timing=False)
    points = sequence.calculate_kspace()[0].T * wide
    np.save("k.npy", measured(points[:, [2, 0, 1]] if is_stack else points))
    scan = simcam.load("k.npy", sequence="a.seq")
    assert scan.n_parts == (8 if is_stack else 1)
    assert assert_shows_the_body(scan).spacing == pytest.approx((20, 20, 20))


def test_through_bart_and_back(shell):
    scan = MRIScanner("kooshball", 2, 2, fineness=1).acquire(scenes.load_volume("shepp-logan-3d", SHAPE))
    scan.export("k.cfl")
    shell("simcam import k.cfl --trajectory k_traj.cfl --shape 8x12x10 -o a.h5")
    again = simcam.load("a.h5")
    np.testing.assert_allclose(again.trajectory, scan.trajectory, atol=1e-6)
    assert np.array_equal(again.samples, scan.samples) and again.shots == scan.shots
    shell("recon run a.h5 --method linear -o image.cfl")
    assert Path("image.hdr").read_text().split()[2:6] == ["8", "12", "10", "1"]
