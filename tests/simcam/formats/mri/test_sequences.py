"""Pulseq sequences out, judged by pypulseq, and scans back in with their sequence."""

from pathlib import Path

import numpy as np
import pypulseq as pp
import pytest

import recon
import scenes
import simcam
from simcam import InputError, MRIScanner
from simcam.mri.fourier import to_image
from simcam.mri.nufft import Nufft
from tests.simcam.formats.mri.raw_files import (
    block,
    header,
    object_kspace,
    protocol,
    record,
    write,
    write_twix,
)

pytestmark = pytest.mark.filterwarnings("ignore:the gradient limits")
SAMPLINGS = [
    (MRIScanner.ideal("lines", 3, 1, calibration=6), 32, 220),
    (
        MRIScanner.ideal("equispaced", 2, 1, oversampling=2, partial_fourier=0.75, calibration=6),
        (21, 31),
        300,
    ),
    (MRIScanner.ideal("lines", 4, 1, readout_time=0.1), 48, 40),
    (MRIScanner.ideal("radial", 2, 1), 32, 220),
    (MRIScanner.ideal("golden-angle", 2, 1, oversampling=2), (24, 32), 120),
    (MRIScanner.ideal("spiral", 2, 1), 48, 500),
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(path):
    sequence = pp.Sequence()
    sequence.read(path)
    return sequence


@pytest.mark.parametrize(("scanner", "size", "wide"), SAMPLINGS)
def test_a_sequence_plays_our_sampling_within_its_limits_and_its_data_come_back(scanner, size, wide):
    timing = scanner.export_sequence("a.seq", size, wide, seed=3)
    image = scenes.load("brain", size).image
    direct, sequence = scanner.acquire(image, seed=3), opened("a.seq")
    assert sequence.check_timing()[0]
    assert sequence.duration()[0] == pytest.approx(timing["duration_s"])

    theirs = sequence.calculate_kspace()[0].T * sequence.definitions["FOV"]
    theirs = theirs.reshape(timing["shots"], -1, 3)[:, : timing["samples"] - timing["padding"]].reshape(-1, 3)
    ours = direct.positions() * direct.shape / direct.grid
    ours = ours if direct.mask is None else ours[ours[:, 1].argsort(kind="stable")]
    assert max(sequence.definitions["FOV"]) == pytest.approx(wide / 1000)
    assert abs(theirs - np.c_[ours, np.zeros(len(ours))]).max() < 0.03

    waveforms = sequence.waveforms()
    times = np.unique(np.concatenate([each[0] for each in waveforms]).round(9))
    gradients = np.array([np.interp(times, *each) for each in waveforms]) / 42.576e6
    assert np.linalg.norm(gradients, axis=0).max() <= 0.020
    assert (np.linalg.norm(np.diff(gradients), axis=0) / np.diff(times)).max() <= 80

    samples = (
        Nufft(theirs[:, :2].copy(), image.shape, np.dtype(complex)).forward(image + 0j)
        / scanner.oversampling**0.5
    )
    write_twix(
        "a.dat",
        (
            protocol(64, 64),
            [block(each[None], Lin=i) for i, each in enumerate(samples.reshape(timing["shots"], -1))],
        ),
    )
    back = simcam.load("a.dat", sequence="a.seq")
    assert (back.shape, back.shots) == (direct.shape, direct.shots) and np.array_equal(back.mask, direct.mask)
    assert back.voxel_size == pytest.approx((5, *[wide / max(image.shape)] * 2), rel=1e-5)
    expected = recon.reconstruct(direct, "linear").image
    found = recon.reconstruct(back, "linear").image * (
        1 if direct.mask is not None else scanner.oversampling**0.5
    )
    assert recon.psnr(found, expected) > 40


def test_the_command_writes_a_spoiled_sequence_whose_arrays_import(shell):
    line = "simcam export-sequence --size 16 --acceleration 2 --calibration 4 --repetition-time 20 -o a.seq"
    status, text = shell(line)
    assert status == 0 and "safety checks" in text and "--force" in shell(line)[1]
    sequence = opened("a.seq")
    excited, pulses, _, _ = sequence.rf_times()
    np.testing.assert_allclose(np.diff(excited), 0.02)
    np.testing.assert_allclose(np.exp(1j * np.diff(pulses[1], 2)), np.exp(1j * np.radians(117)), atol=1e-4)
    np.testing.assert_allclose(sequence.adc_times()[1][:, 1], pulses[1, -8:], atol=1e-5)
    direct = MRIScanner("lines", 2, 3, calibration=4).acquire(scenes.load("brain", 16))
    np.save("k.npy", direct.samples.reshape(3, 16, 8).swapaxes(1, 2))
    assert shell("simcam import k.npy --sequence a.seq -o b.h5")[0] == 0
    assert np.array_equal(simcam.load("b.h5").kspace(), direct.kspace())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sampling poisson -o a.seq", "whole lines"),
        ("--repetition-time 2 -o a.seq", "at least that repetition_time"),
        ("--field-of-view 0.22 -o a.seq", "in millimetres"),
        ("-o a.txt", "must end in .seq"),
    ],
)
def test_an_impossible_sequence_is_refused(options, message, shell):
    status, text = shell(f"simcam export-sequence --size 16 {options}")
    assert status == 1 and message in text and not list(Path().iterdir())


def test_a_stretched_readout_is_announced():
    with pytest.warns(UserWarning, match="stretch each readout from 0.1 to"):
        SAMPLINGS[2][0].export_sequence("a.seq", 48, 40)


def hand_made(shots, side=16, refocus=False, along="x"):
    """Each shot is (slice height in mm, labels, readouts), and each readout (line, partition, direction)."""
    sequence, across = pp.Sequence(), "xy".replace(along, "")
    sequence.set_definition("FOV", [0.2, 0.2, 0.04])
    for height, labels, readouts in shots:
        pulse, select, rewind = pp.make_sinc_pulse(
            0.2, slice_thickness=0.005, return_gz=True, use="excitation"
        )
        pulse.freq_offset = select.amplitude * height / 1000
        sequence.add_block(
            pulse, select, *[pp.make_label(name, "SET", value) for name, value in labels.items()]
        )
        sequence.add_block(rewind)
        for line, partition, direction in readouts:
            if refocus:
                sequence.add_block(pp.make_block_pulse(np.pi, duration=1e-3, use="refocusing"))
            read = pp.make_trapezoid(along, flat_area=direction * side / 0.2, flat_time=1.6e-3)
            areas = {along: -read.area / 2, across: line / 0.2, "z": partition / 0.04}
            for sign in (1, -1):
                signed = {axis: area * (1 if axis == along else sign) for axis, area in areas.items() if area}
                sequence.add_block(
                    *[pp.make_trapezoid(axis, area=area, duration=1e-3) for axis, area in signed.items()]
                )
                if sign == 1:
                    sequence.add_block(read, pp.make_adc(side, duration=1.6e-3, delay=read.rise_time))
    sequence.write("a.seq")


def scanned(readouts, pieces=1):
    records = [
        record(piece, i) for i, each in enumerate(readouts) for piece in np.split(each, pieces, axis=1)
    ]
    return simcam.load(write("a.h5", header((64, 64, 1)), records), sequence="a.seq")


@pytest.mark.parametrize(("pieces", "along"), [(1, "x"), (2, "y")])
def test_echoes_slices_and_frames_come_from_the_sequence(pieces, along):
    kspace = np.reshape([object_kspace((16, 8), seed=seed) for seed in range(8)], (2, 2, 2, 3, 16, 8))
    order = [
        (frame, line, place) for frame in range(2) for line in (4, 3, 5, 2, 6, 1, 7, 0) for place in (1, 0)
    ]
    hand_made([(8 * p - 4, {"REP": f}, [(n - 4, 0, 1), (n - 4, 0, -1)]) for f, n, p in order], along=along)
    scan = scanned([kspace[f, e, p, :, :: 1 - 2 * e, n] for f, n, p in order for e in (0, 1)], pieces)
    assert list(scan.axes.items()) == [
        ("time", 2),
        ("echo", 2),
        ("slice", 2),
    ] and scan.spacing == pytest.approx((8, 12.5, 25))
    assert np.array_equal([scan.part(i).kspace() for i in range(8)], kspace.reshape(8, 3, 16, 8))
    assert scan.part(0).line_order.tolist() == [4, 3, 5, 2, 6, 1, 7, 0]


@pytest.mark.parametrize("refocus", [True, False])
def test_a_train_of_lines_is_one_image_and_echo_planar_without_refocusing(refocus):
    kspace = object_kspace((16, 8))
    hand_made(
        [(0, {}, [(line - 4, 0, 1) for line in range(first, 8, 2)]) for first in (0, 1)], refocus=refocus
    )
    readouts = [kspace[:, :, line] for line in (0, 2, 4, 6, 1, 3, 5, 7)]
    scan = scanned(readouts)
    assert scan.shape == (16, 8) and (scan.echo_train is None) == refocus
    if refocus:
        assert np.array_equal(scan.kspace(), kspace)
    else:  # these samples lie half way between the steps of the grid, to which EPI is moved
        assert scan.line_shots.tolist() == [0, 1] * 4
        np.testing.assert_allclose(abs(to_image(scan.kspace())), abs(to_image(kspace)), atol=0.2)


def test_partitions_in_a_sequence_make_a_volume():
    kspace = object_kspace((16, 6, 4), coils=1)
    hand_made([(0, {}, [(y - 3, z - 2, 1)]) for y, z in np.ndindex(6, 4)])
    result = recon.reconstruct(scanned([kspace[:, :, y, z] for y, z in np.ndindex(6, 4)]), "linear")
    volume = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace[0]), norm="ortho"))
    np.testing.assert_allclose(result.image, volume, atol=1e-5)
    assert result.spacing == pytest.approx((12.5, 200 / 6, 10))


@pytest.mark.parametrize(
    ("fault", "message"),
    [("order", "strongest signal"), ("count", "has 32 readouts"), ("text", "not a readable")],
)
def test_the_wrong_sequence_is_refused(fault, message):
    MRIScanner("lines", 1).export_sequence("a.seq", 32)
    if fault == "text":
        Path("a.seq").write_text(Path("a.seq").read_text()[:900])
    kspace = np.roll(object_kspace((32, 32)), 14 * (fault == "order"), axis=2)
    with pytest.raises(InputError, match=message):
        scanned(np.moveaxis(kspace, 2, 0)[fault == "count" :])


def played(image):
    """Save what a.seq measures of a 16² image, by a direct sum at pypulseq's own positions."""
    places = opened("a.seq").calculate_kspace()[0][:2] * 0.2
    down, across = np.exp(-2j * np.pi * places[..., None] * np.arange(-8, 8) / 16)
    np.save("a.npy", np.einsum("kr,rc,kc->k", down, image, across).reshape(1, -1, 16) / 16)


@pytest.mark.parametrize("lines", [range(-8, 8), range(8, -8, -1), range(-7, 9)])
@pytest.mark.parametrize("old", [False, True])
def test_spin_echoes_of_any_version_and_lines_in_either_direction(lines, old, rng):
    hand_made([(0, {}, [(line, 0, 1)]) for line in lines], refocus=True)
    played(image := rng.random((16, 16)))
    if old:
        sequence = opened("a.seq")
        sequence.register_grad_event(
            pp.make_extended_trapezoid("z", np.array([0, 1e4, 0]), times=np.arange(3) / 1e3)
        )
        sequence.write("a.seq", v141_compat=True, remove_duplicates=False)
    scan = simcam.load("a.npy", sequence="a.seq")
    np.testing.assert_allclose(abs(to_image(scan.kspace()[0])), image, atol=1e-3)
    assert any("which pulses refocus" in note for note in scan.notes) == old


def test_undersampled_lines_that_run_downwards_keep_their_matrix():
    hand_made([(0, {}, [(line, 0, 1)]) for line in range(8, -8, -2)])
    played(np.ones((16, 16)))
    assert simcam.load("a.npy", sequence="a.seq").shape == (16, 16)


def test_spectra_an_unknown_extension_and_an_edit_are_named():
    hand_made([(0, {}, [(line, 0, 1)]) for line in range(-8, 8)])
    played(np.ones((16, 16)))
    text = Path("a.seq").read_text()
    Path("a.seq").write_text(text.replace("[SHAPES]", "extension ROTATIONS 1\n1 1 0 0 0\n\n[SHAPES]"))
    with pytest.raises(simcam.InputError, match="ROTATIONS"):
        simcam.load("a.npy", sequence="a.seq")
    for edited, noted in (
        (text, False),
        (text.replace("\n", "\r\n"), False),
        (text.replace("0.04", "0.05"), True),
    ):
        Path("a.seq").write_bytes(edited.encode())
        assert any("checksum" in note for note in simcam.load("a.npy", sequence="a.seq").notes) == noted

    decay = pp.Sequence()
    decay.set_definition("FOV", [0.2, 0.2, 0.04])
    for line in range(1, 17):  # phase steps alone make a spectroscopic image
        decay.add_block(pp.make_block_pulse(0.2, duration=1e-3, use="excitation"))
        decay.add_block(pp.make_trapezoid("y", area=line / 0.2, duration=1e-3))
        decay.add_block(pp.make_adc(16, dwell=1e-4))
    decay.write("a.seq")
    with pytest.raises(simcam.InputError, match="spectra"):
        simcam.load("a.npy", sequence="a.seq")


@pytest.mark.parametrize(("sampling", "size"), [("lines", 18), ("radial", 17), ("spiral", 33)])
def test_readouts_are_padded_to_a_multiple_of_four_and_read_with_or_without_that(sampling, size):
    scanner = simcam.MRIScanner(sampling, 1, coils=2, readout_time=30)
    timing, direct = scanner.export_sequence("a.seq", size), scanner.acquire(scenes.load("brain", size))
    assert timing["samples"] % 4 == 0 < timing["padding"]
    shots = direct.samples.reshape(2, timing["shots"], -1) if direct.mask is None else direct.kspace().mT
    for padding in 0, timing["padding"]:
        np.save("a.npy", np.pad(shots, [(0, 0), (0, 0), (0, padding)]))
        back = simcam.load("a.npy", sequence="a.seq")
        np.testing.assert_array_equal(back.samples, direct.samples)
        assert abs(back.positions() - direct.positions()).max() < 0.05
