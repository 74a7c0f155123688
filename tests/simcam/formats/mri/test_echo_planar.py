"""Echo-planar files as scanners write them, with samples from a direct sum."""

from dataclasses import replace

import numpy as np
import pypulseq as pp
import pytest

import recon
import scenes
import simcam
from benchmarks.physics import REAL_EPI, ghost_level
from benchmarks.real_runs import scanner_file
from simcam import InputError, MRIScanner
from simcam.mri.fields import coil_maps
from simcam.mri.ramp_sampling import Trapezoid, regridding
from tests.simcam.formats.mri.raw_files import block, header, protocol, record, write, write_twix
from tests.simcam.mri.operator_cases import fourier_rows

pytestmark = pytest.mark.usefixtures("shell")
SIDE, CALIBRATION, REVERSED, PHASE_CORRECTION = 32, 20, 22, 24
OBJECT = np.pad(scenes.load("brain", SIDE - 8).image, 4)
VIEWS = (coil_maps(OBJECT.shape, 4) * OBJECT).reshape(4, -1)
TIMING = {"rampUpTime": 100, "flatTopTime": 200, "rampDownTime": 100, "numSamples": 64, "dwellTime": 5.5}


def measured(points):
    return VIEWS @ fourier_rows(points, OBJECT.shape).T


def trapezoid_line(delay=0.0):
    """Cycles per field of view along a forward line, by summing the gradient."""
    time = np.arange(0, 400, 0.01)
    area = np.cumsum(np.minimum(1, np.minimum(time, 400 - time) / 100)) * 0.01 - 150
    return np.interp(24 + 5.5 * (np.arange(64) + 0.5 - delay), time, area) * SIDE / (300 - 24**2 / 100)


def line(step, way, delay=0.3):
    along = way * trapezoid_line(delay)
    return measured(np.c_[along, np.full(64, step - SIDE // 2)]) * np.exp(0.1j * way) / 2**0.5


def epi_header(more=""):
    entries = "".join(
        f"<userParameterLong><name>{name}</name><value>{value}</value></userParameterLong>"
        for name, value in TIMING.items()
    )
    extra = (
        f"<trajectoryDescription><identifier>ConventionalEPI</identifier>{entries}</trajectoryDescription>"
    )
    return header((64, SIDE, 1), (SIDE, SIDE, 1), extra=extra + more)


def train(steps, flags=(), navigators=True):
    """Each readout as (samples, step, is reversed, flags)."""
    before = [(line(SIDE // 2, way), SIDE // 2, way < 0, [PHASE_CORRECTION]) for way in (1, -1, 1)]
    lines = [(line(step, (-1) ** i), step, i % 2, [*flags]) for i, step in enumerate(steps)]
    return before * navigators + lines


def in_ismrmrd(readouts, xml):
    records = [
        record(samples, step, flags + [REVERSED] * back, sample_time_us=5.5)
        for samples, step, back, flags in readouts
    ]
    return simcam.load(write("a.h5", xml, records))


def assert_sound(scan, least=38):
    result = recon.reconstruct(scan)
    assert recon.psnr(abs(result.image), OBJECT) > least
    return result


@pytest.mark.parametrize("has_ramps", [True, False])
def test_the_converters_plain_matrix_is_read_as_the_oversampled_one(has_ramps):
    described = epi_header() if has_ramps else epi_header().replace("rampUpTime", "other")
    extra = described[described.index("<trajectoryDescription>") : described.index("</encoding>")]
    stated, plain = (
        in_ismrmrd(train(range(SIDE)), xml) for xml in (described, header((SIDE, SIDE, 1), extra=extra))
    )
    assert (plain.grid, plain.shape, plain.voxel_size) == (stated.grid, stated.shape, stated.voxel_size)
    np.testing.assert_array_equal(plain.samples, stated.samples)


def test_a_trapezoid_and_its_regridding_match_direct_sums():
    positions = Trapezoid(100, 200, 100, 24, 352).positions(64, 64)
    np.testing.assert_allclose(positions / 2, trapezoid_line(), atol=2e-3)
    even = np.arange(64) - 32
    on_ramps, on_grid = (measured(np.c_[each / 2, np.zeros(64)]) for each in (positions, even))
    np.testing.assert_allclose(
        on_ramps @ regridding(positions, even), on_grid, atol=2e-3 * abs(on_grid).max()
    )


@pytest.mark.parametrize("navigators", [True, False])
@pytest.mark.parametrize("shots", [1, 4])
def test_single_shots_and_segments_from_ismrmrd(navigators, shots):
    readouts = [
        each for shot in range(shots) for each in train(range(shot, SIDE, shots), navigators=navigators)
    ]
    scan = in_ismrmrd(readouts, epi_header())
    assert scan.line_shots.tolist() == [*range(shots)] * (SIDE // shots)
    np.testing.assert_allclose(scan.echo_train.times, (np.arange(SIDE) - 16) * 400e-6 / shots, atol=1e-9)
    assert (scan.echo_train.navigators is not None) == navigators
    delay, phase = assert_sound(scan, 36).corrections["nyquist_ghost"]
    assert delay == pytest.approx(0.3 * np.diff(trapezoid_line()).max() * 2, abs=0.05)
    assert phase == pytest.approx(0.1, abs=0.03)


def test_parallel_imaging_with_an_echo_planar_reference():
    mode = "<parallelImaging><calibrationMode>separate</calibrationMode></parallelImaging>"
    reference = [each for first in (6, 7) for each in train(range(first, 26, 2), [CALIBRATION])]
    scan = in_ismrmrd(reference + train(range(0, SIDE, 2)), epi_header(mode))
    assert scan.echo_train.calibration_directions.tolist() == [1, 1, -1, -1] * 5
    assert_sound(scan, 36)


def test_lines_that_state_their_positions():
    records = [
        record(
            line(step, (-1) ** step, 0), step, points=np.float32((-1) ** step * trapezoid_line()[:, None] / 7)
        )
        for step in range(SIDE)
    ]
    assert_sound(
        simcam.load(write("a.h5", header((64, SIDE, 1), (SIDE, SIDE, 1), trajectory="epi"), records)), 33
    )


def test_twix_gives_its_ramps_and_navigators():
    regrid = {"Mode": 2, "RampupTime": 100, "FlattopTime": 200, "RampdownTime": 100, "DelaySamplesTime": 24}
    text = "".join(f'<ParamLong."alRegrid{name}"> {{ {value} 0 }}' for name, value in regrid.items())
    text += '<ParamDouble."aflRegridADCDuration"> { 352.0 0.0 }'
    blocks = [
        block(samples, ["PHASCOR"] * bool(flags) + ["REFLECT"] * back, (None, 16, 0), Lin=step)
        for samples, step, back, flags in train(range(SIDE))
    ]
    scan = simcam.load(write_twix("a.dat", (protocol(SIDE, SIDE, 2, meas=text), blocks)))
    assert scan.echo_train.navigators.shape == (4, 64, 2)
    assert_sound(scan)


@pytest.mark.parametrize("one_readout", [True, False])
def test_pulseq_trains_with_unlabelled_navigators(one_readout):
    sequence = pp.Sequence(pp.Opts(max_grad=80, grad_unit="mT/m", max_slew=400, slew_unit="T/m/s"))
    sequence.set_definition("FOV", [0.2, 0.2, 0.005])
    ways, top = (-1) ** np.arange(SIDE), SIDE / 0.2 / 300e-6

    def read(ways, blips):
        times = (np.arange(len(ways))[:, None] * 400e-6 + [0, 100e-6, 300e-6]).ravel()
        across = pp.make_extended_trapezoid(
            "x",
            times=np.r_[times, len(ways) * 400e-6],
            amplitudes=np.r_[np.outer(ways, [0, top, top]).ravel(), 0],
            system=sequence.system,
        )
        ends = np.arange(1, len(ways) + 1)[:, None] * 400e-6 + [-20e-6, -10e-6, 0]
        steps = pp.make_extended_trapezoid(
            "y",
            times=np.r_[0, ends.ravel()],
            amplitudes=np.r_[0, np.tile([0, blips * 5 / 10e-6, 0], len(ways))],
            max_slew=1e12,
        )
        sequence.add_block(across, steps, pp.make_adc(80 * len(ways), dwell=5e-6))

    sequence.add_block(pp.make_block_pulse(1, duration=1e-3, use="excitation"))
    sequence.add_block(pp.make_trapezoid("x", area=-SIDE / 0.4, duration=1e-3))
    for way in (1, -1):
        read([way], 0)
    sequence.add_block(pp.make_trapezoid("y", area=-SIDE / 0.4, duration=1e-3))
    for each in [ways] if one_readout else ways[:, None]:
        read(each, 1)
    sequence.write("a.seq", check_timing=False)
    points = sequence.calculate_kspace()[0].T[:, :2] * 0.2
    np.save("k.npy", measured(points - 0.4 * np.gradient(points, axis=0) * [1, 0]) / 2**0.5)
    scan = simcam.load("k.npy", sequence="a.seq")
    assert scan.shape == (SIDE, SIDE) and scan.echo_train.navigators is not None
    np.testing.assert_allclose(np.diff(scan.echo_train.times), 400e-6, atol=6e-6)
    assert_sound(scan, 33)


def test_a_simulated_scan_survives_our_file_and_ismrmrd():
    scan = MRIScanner("epi", 2, 4, shots=2, gradient_delay=0.5, calibration=12).acquire(OBJECT)
    scan.save("a.h5")
    scan.export("a.mrd")
    for again in map(simcam.load, ("a.h5", "a.mrd")):
        assert np.array_equal(again.samples, scan.samples) and np.array_equal(
            again.line_shots, scan.line_shots
        )
        for name in ("directions", "times", "navigators"):
            np.testing.assert_allclose(
                getattr(again.echo_train, name), getattr(scan.echo_train, name), atol=1e-9
            )
    for format, name in ("cfl", "a.cfl"), ("fastmri", "b.h5"):
        with pytest.raises(InputError, match="export this scan as ismrmrd"):
            replace(scan, calibration=None).export(name, format)


def test_what_cannot_be_read_is_refused_by_name():
    records = [
        record(np.ones((1, 8)), step, [REVERSED] * (step % 2), counters={"kspace_encode_step_2": partition})
        for partition, step in np.ndindex(2, 8)
    ]
    with pytest.raises(InputError, match="3-D echo-planar"):
        simcam.load(write("a.h5", header((8, 8, 2)), records))
    with pytest.raises(InputError, match="gradient lasts 250"):
        simcam.load(write("b.h5", epi_header().replace(">200<", ">50<"), records))


@pytest.mark.real_data
@pytest.mark.parametrize("name", REAL_EPI)
def test_a_real_ghost_is_below_a_twentieth_of_its_object(name):
    scan = scanner_file(name)
    result = recon.reconstruct(scan)
    assert result.image.shape[0] == result.image.shape[1] and ghost_level(result.image) < 0.05
    assert ghost_level(recon.reconstruct(scan, "linear", corrections=False).image) > 0.1
