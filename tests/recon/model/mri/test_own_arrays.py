"""Ordinary arrays: stacks with three coordinates, a volume's maps, and field maps."""

import numpy as np
import pytest

import recon
import scenes
import simcam
from simcam import InputError, MRIScanner
from simcam.formats.mri.cfl import write_cfl
from simcam.mri.off_resonance import separated
from simcam.mri.shots import seconds_after_echo

pytestmark = pytest.mark.usefixtures("shell")
RNG = np.random.default_rng(0)
SAMPLES, POINTS = RNG.normal(size=(2, 5, 6, 7, 2)) @ [1, 1j], RNG.uniform(-4, 4, (6, 7, 2))


def stars(samples, points):
    return simcam.from_kspace(samples, trajectory=points, shape=8, axes="coil,partition,shot,sample")


def with_heights(heights, place):
    return np.stack([np.insert(POINTS, place, height, axis=-1) for height in heights])


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 1, 3, 0, 4]])
def test_partitions_may_state_their_steps_in_any_order(place, order, shell):
    points, samples = with_heights(np.subtract(order, 2), place), SAMPLES[:, order]
    write_cfl("k.cfl", [samples.T], overwrite=False), write_cfl("t.cfl", [points.T], overwrite=False)
    options = "--axes sample,shot,partition,coil --trajectory t.cfl --shape 8"
    assert shell(f"simcam import k.cfl {options} -o a.h5")[0] == 0
    for scan in stars(samples, points), simcam.load("a.h5"):
        for plane in range(5):
            np.testing.assert_allclose(
                scan.part(plane).samples, stars(SAMPLES, POINTS).part(plane).samples, atol=1e-5
            )
            np.testing.assert_allclose(scan.part(plane).trajectory, POINTS.reshape(-1, 2), atol=1e-5)


@pytest.mark.parametrize("heights", [[-4, -2, 0, 2, 4], [-2, -1, 0, 1, 3]])
def test_partitions_with_gaps_are_no_stack(heights):
    with pytest.raises(InputError, match="one step apart"):
        stars(SAMPLES, with_heights(heights, 0))


@pytest.mark.parametrize(("sampling", "plane_axis"), [("equispaced", 0), ("stack-of-stars", 2)])
@pytest.mark.parametrize("planes", [4, 6])
def test_a_volumes_maps_are_taken_as_bart_and_sigpy_store_them(sampling, plane_axis, planes, shell):
    scan = MRIScanner(sampling, 1, coils=4).acquire(scenes.load_volume("shepp-logan-3d", (planes, 12, 14)))
    scan.save("a.h5")
    maps = scan.truth.hidden["coil_maps"]
    expected = recon.reconstruct(scan, "linear", corrections={"coil_maps": maps.swapaxes(0, 1)}).image
    write_cfl("maps.cfl", [np.moveaxis(maps, (0, 1), (3, plane_axis))], overwrite=False)
    assert shell("recon run a.h5 --method linear --correct coil_maps=maps.cfl -o a.npy")[0] == 0
    np.testing.assert_allclose(np.load("a.npy"), expected, atol=1e-5)
    if planes != 4:
        write_cfl("as_slices.cfl", [maps.transpose(2, 3, 0, 1)], overwrite=False)
        assert shell("recon run a.h5 --method linear --correct coil_maps=as_slices.cfl -o b.npy")[0] == 0
        np.testing.assert_allclose(np.load("b.npy"), expected, atol=1e-5)
        given = recon.reconstruct(scan, "linear", corrections={"coil_maps": maps})
        np.testing.assert_array_equal(given.image, expected)


@pytest.mark.parametrize(
    ("shots", "step", "line_time"), [(1, 1, None), (2, 1, None), (1, 2, 1e-4), (2, 2, -1e-4)]
)
def test_echo_planar_lines_are_timed_by_their_turns(shots, step, line_time):
    columns = np.arange(16)
    options = {"reversed_lines": columns // (shots * step) % 2, "dwell": 1e-5, "line_time": line_time}
    scan = simcam.from_kspace(np.ones((6, 16)), columns % step == 0, **options)
    middles = seconds_after_echo(scan).reshape(6, -1)[3]
    np.testing.assert_allclose(middles, (columns[::step] - 8) / (shots * step) * (line_time or 6e-5))
    assert len(scan.notes) == (line_time is None)


@pytest.mark.parametrize("options", [{"dwell": 1e-3}, {"dwell": None}, {"reversed_lines": None}])
def test_an_impossible_line_time_is_refused(options):
    with pytest.raises(InputError, match="line_time"):
        given = {"reversed_lines": np.arange(8) % 2, "dwell": 1e-5, "line_time": 1e-4}
        simcam.from_kspace(np.ones((8, 8)), **given | options)


@pytest.mark.parametrize("turns", [0, 0.5, 40, 290])
@pytest.mark.parametrize(("dtype", "error"), [(np.complex64, 3e-3), (np.complex128, 1e-6)])
def test_a_field_of_many_turns_is_separated_exactly(turns, dtype, error):
    hertz, seconds = 50 + turns / 0.01 * RNG.uniform(-0.3, 0.7, (9, 11)), np.linspace(-0.002, 0.008, 400)
    found = sum(np.multiply.outer(*term) for term in separated(hertz, seconds, dtype))
    assert np.std(found - np.exp(-2j * np.pi * np.multiply.outer(seconds, hertz))) < error
