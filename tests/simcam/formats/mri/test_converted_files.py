"""ISMRMRD and fastMRI files as converters and collections really write them."""

from pathlib import Path

import h5py
import ismrmrd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recon
import simcam
from simcam import InputError
from simcam.mri.fourier import to_image
from simcam.mri.trajectories import golden_angle
from tests.simcam.formats.mri.raw_files import SIEMENS, header, lines_of, object_kspace, record, write

SEPARATE = "<parallelImaging><calibrationMode>separate</calibrationMode></parallelImaging>"
CALIBRATION, NOISE, REVERSED = 20, 19, 22


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(xml, records):
    Path("a.h5").unlink(missing_ok=True)
    return simcam.load(write("a.h5", xml, records))


def said(scan):
    return " ".join(scan.notes)


@pytest.mark.parametrize("shown", [3, 1, 0])
def test_slices_counted_in_the_encoded_depth_stay_slices(shown):
    slices = [object_kspace((16, 12), seed=seed) for seed in range(3)]
    records = [line for i, each in enumerate(slices) for line in lines_of(each, counters={"slice": i})]
    scan = load(header((16, 12, 3), (16, 12, shown)), records)
    assert scan.axes == {"slice": 3} and np.array_equal([scan.part(i).kspace() for i in range(3)], slices)


def test_partitions_in_the_records_make_a_volume_whatever_the_header_says():
    kspace = object_kspace((8, 10, 12), coils=1)
    records = [
        line for z in range(12) for line in lines_of(kspace[..., z], counters={"kspace_encode_step_2": z})
    ]
    scan = load(header((8, 10, 1)), records)
    volume = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace[0]), norm="ortho"))
    assert scan.axes == {"plane": 8} and "read as 3-D" in said(scan)
    np.testing.assert_allclose(recon.reconstruct(scan, "linear").image, volume, atol=1e-5)


@given(
    side=st.integers(40, 72),
    share=st.sampled_from([1 / 8, 1 / 4, 3 / 8]),
    step=st.integers(1, 3),
    stated=st.sampled_from(["rightly", "not", "wrongly"]),
    seed=st.integers(0, 9),
)
def test_partial_fourier_lines_find_their_places_under_a_wrong_header(side, share, step, stated, seed):
    kspace, skipped = object_kspace((16, side), 2, seed), round(share * side)
    offsets = np.arange(side) - side // 2
    measured = ((offsets % step == 0) | (abs(offsets) < 8)) & (np.arange(side) >= skipped)
    centre = {"rightly": side // 2 - skipped, "not": 0, "wrongly": side - skipped - 2}[stated]
    records = [record(kspace[:, :, j], j - skipped, true_centre=centre) for j in np.flatnonzero(measured)]
    scan = load(header((16, side, 1), centre=side // 2), records)
    assert np.array_equal(scan.kspace(), kspace * measured) and f"at {side // 2 - skipped}," in said(scan)


@pytest.mark.parametrize("fault", ["spike", "shifted echo"])
def test_a_right_header_survives_data_that_peak_elsewhere(fault):
    kspace = object_kspace((16, 48))
    if fault == "spike":
        kspace[:, 3, 40] = 1000
    kspace, first = (kspace, 12) if fault == "spike" else (np.roll(kspace, 7, axis=2), 0)
    scan = load(header((16, 48, 1)), lines_of(kspace)[first:])
    assert np.array_equal(scan.kspace()[..., first:], kspace[..., first:]) and not scan.notes


def test_partitions_are_centred_like_lines():
    kspace = object_kspace((6, 10, 24), coils=1)
    records = [
        line
        for z in range(6, 24)
        for line in lines_of(kspace[..., z], counters={"kspace_encode_step_2": z - 6})
    ]
    assert load(header((6, 10, 24)), records).part(0).mask[0].tolist() == [False] * 6 + [True] * 18


@pytest.mark.parametrize(
    ("first", "count", "numbered_from", "mode"),
    [
        (12, 16, 0, SEPARATE),
        (12, 16, 12, SEPARATE),
        (2, 36, 0, SEPARATE),
        (14, 20, 0, SEPARATE),
        (12, 16, 0, ""),
    ],
)
def test_a_reference_scan_is_centred_however_it_is_numbered(first, count, numbered_from, mode):
    kspace = object_kspace((24, 40))
    records = [record(2 * kspace[:, 4:20, first + j], numbered_from + j, [CALIBRATION]) for j in range(count)]
    scan = load(header((24, 40, 1), extra=mode), records + lines_of(kspace)[::2])
    wide = scan.calibration.shape[2]
    assert wide >= 13 and np.array_equal(scan.calibration, 2 * kspace[:, 4:20, 20 - wide // 2 :][..., :wide])
    assert np.array_equal(scan.samples, kspace[..., ::2].reshape(3, -1))


def test_a_volume_takes_its_separate_reference_plane_by_plane():
    kspace = object_kspace((6, 16, 14))
    records = [
        record(kspace[:, :, 4 + y, 3 + z], y, [CALIBRATION], counters={"kspace_encode_step_2": z})
        for y, z in np.ndindex(8, 8)
    ]
    for z in range(14):
        records += lines_of(kspace[..., z], counters={"kspace_encode_step_2": z})[::2]
    planes = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(kspace, 1), axis=1, norm="ortho"), 1)
    found = load(header((6, 16, 14), extra=SEPARATE), records).part(2).calibration
    np.testing.assert_allclose(found, planes[:, 2, 4:12, 3:11], atol=1e-5)


@pytest.mark.parametrize("cut", [0, 4, 6, 16])
@pytest.mark.parametrize("counted", ["as stored", "after the flip"])
def test_a_reversed_echo_lands_on_the_forward_one(cut, counted):
    kspace = object_kspace((64, 24))
    centre = 31 if counted == "as stored" else 32 - cut
    records = lines_of(kspace[:, cut:], center_sample=32 - cut)
    records += lines_of(
        kspace[:, cut:][:, ::-1], flags=[REVERSED], center_sample=centre, counters={"contrast": 1}
    )
    scan = load(
        header((64, 24, 1), after="<sequenceParameters><TE>2</TE><TE>4.5</TE></sequenceParameters>"), records
    )
    assert np.array_equal(scan.part(1).kspace(), kspace * (np.arange(64) >= cut)[:, None])
    assert scan.axes == {"echo": 2} and scan.coordinates == {"echo": ((2, 4.5), "ms")}


@pytest.mark.parametrize("stated", [0, 24])
def test_an_asymmetric_echo_with_a_wrong_centre_is_found(stated):
    kspace = object_kspace((64, 24))
    scan = load(header((64, 24, 1)), lines_of(kspace[:, 16:], center_sample=stated))
    assert np.array_equal(scan.kspace()[:, 16:], kspace[:, 16:]) and "echo is at 16" in said(scan)


def test_a_stray_line_is_dropped_and_the_result_says_so():
    kspace = object_kspace((16, 20))
    scan = load(header((16, 20, 1)), [*lines_of(kspace), record(kspace[:, :, 0], 20)])
    assert np.array_equal(scan.kspace(), kspace)
    assert "1 record(s) with a line outside" in said(recon.reconstruct(scan, "linear"))


def test_body_coil_records_are_picked_out():
    kspace = object_kspace((16, 12), coils=5)
    scan = load(header((16, 12, 1)), 2 * lines_of(object_kspace((16, 12), coils=2)) + lines_of(kspace))
    assert np.array_equal(scan.kspace(), kspace) and "body coil" in said(scan)


def labels(*names):
    coils = "".join(f"<coilLabel><coilName>{name}</coilName></coilLabel>" for name in names)
    return f"<acquisitionSystemInformation>{coils}</acquisitionSystemInformation>"


@pytest.mark.parametrize("where", ["earlier group", "later group", "adjustment", "own file"])
def test_noise_comes_from_another_measurement_with_its_coils_in_order(where, shell):
    noise = 1e-3 * np.arange(1, 4)[:, None] * np.ones(8)
    records, name = [record(noise[::-1], flags=[NOISE], sample_time_us=5)], ""
    if where == "adjustment":
        records += lines_of(object_kspace((4, 4)))
        name = "<measurementInformation><protocolName>AdjCoilSens</protocolName></measurementInformation>"
    place = {"later group": ("a.h5", "dataset_10"), "own file": ("n.h5", "dataset")}.get(
        where, ("a.h5", "dataset_1")
    )
    write(place[0], header((4, 4, 1), after=labels(*"cba") + name), records, place[1])
    write(
        "a.h5",
        header((16, 12, 1), after=labels(*"abc")),
        lines_of(object_kspace((16, 12)), sample_time_us=20),
        "dataset_2",
    )
    status, text = shell("simcam import a.h5 -o b.h5" + " --noise-scan n.h5" * (where == "own file"))
    assert status == 0 and "another measurement" in text
    np.testing.assert_allclose(simcam.load("b.h5").noise_scan, noise / 2, rtol=1e-6)


def test_noise_that_cannot_be_the_scans_is_not_taken_at_its_word():
    lines = lines_of(object_kspace((32, 40), noise=0.1))
    assert load(header((32, 40, 1)), [record(np.ones((2, 8)), flags=[NOISE]), *lines]).noise_scan is None
    scan = load(header((32, 40, 1)), [record(np.ones((3, 8)), flags=[NOISE]), *lines])
    assert 0.1 < abs(scan.noise_scan).mean() < 0.15 and "scaled down" in said(scan)
    in_kilohertz = SIEMENS.replace("systemVendor", "relativeReceiverNoiseBandwidth").replace(
        "SIEMENS", "62.5"
    )
    scan = load(
        header((32, 40, 1), after=in_kilohertz), [record(np.full((3, 8), 0.1), flags=[NOISE]), *lines]
    )
    assert abs(scan.noise_scan).mean() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("extra", "name"),
    [
        (
            "<trajectoryDescription><identifier>ConventionalEPI</identifier></trajectoryDescription>",
            "EPI",
        ),
        (
            "<parallelImaging><multiband><multiband_factor>2</multiband_factor></multiband></parallelImaging>",
            "multiband",
        ),
    ],
)
def test_epi_with_no_directions_and_multiband_are_refused_by_name(extra, name):
    records = [record(np.ones((1, 8)), line) for line in range(8)]
    with pytest.raises(InputError, match=name):
        load(header((8, 8, 1), extra=extra), records)


@pytest.mark.parametrize("given_as", ["golden-angle", "t.npy --trajectory-units cycles-per-fov"])
def test_the_user_gives_the_trajectory_that_a_file_lacks(given_as, shell):
    points, samples = golden_angle((16, 16), 10, 32), object_kspace((32, 10))
    np.save("t.npy", points)
    records = [record(samples[:, :, i], i % 5, counters={"repetition": i // 5}) for i in range(10)]
    write("a.h5", header((16, 16, 1), trajectory="radial"), records)
    assert "--trajectory" in shell("recon run a.h5 -o a.npy")[1]
    assert shell(f"simcam import a.h5 --trajectory {given_as} -o b.h5")[0] == 0
    second = simcam.load("b.h5").part(1)
    np.testing.assert_allclose(second.trajectory.reshape(second.shots, -1, 2), points[5:], atol=1e-12)
    assert np.array_equal(second.samples, samples[:, :, 5:].swapaxes(1, 2).reshape(3, -1))


def test_stored_spokes_outweigh_a_header_that_says_cartesian(shell):
    points = golden_angle((16, 16), 6, 16).astype(np.float32)
    write("a.h5", header((16, 16, 1)), [record(np.ones((1, 16)), i, points=points[i]) for i in range(6)])
    assert shell("simcam import a.h5 --trajectory-units cycles-per-fov -o b.h5")[0] == 0
    assert np.array_equal(simcam.load("b.h5").trajectory, points.reshape(-1, 2))


def test_counters_become_axes_with_times_and_the_order_of_lines():
    records = [
        record(
            np.full((1, 4), 100 * frame + 10 * echo + height),
            line,
            counters={"repetition": frame, "contrast": echo, "slice": height},
            acquisition_time_stamp=(34_559_900 + 200 * frame + line) % 34_560_000,  # past midnight
        )
        for frame, height, line, echo in [
            (f, h, n, e) for f, h in np.ndindex(3, 2) for n in (1, 2, 0) for e in (0, 1)
        ]
    ]
    scan = load(header((4, 3, 1), after=SIEMENS), records)
    assert list(scan.axes.items()) == [("time", 3), ("echo", 2), ("slice", 2)]
    assert scan.part(4 + 2 + 0).samples[0, 0] == 110 and scan.part(0).line_order.tolist() == [1, 2, 0]
    np.testing.assert_allclose(scan.coordinates["time"].values, [0, 0.5, 1])
    cut_short = load(header((4, 3, 1)), records[:-6])
    assert cut_short.axes == {"slice": 10} and "missing" in said(cut_short)


@pytest.mark.parametrize("suffix", [".mrd", ".cfl"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_a_series_keeps_its_axes_through_an_export(suffix, on_grid, rng, shell):
    kspace = (rng.normal(size=(2, 3, 2, 4, 8, 2)) @ [1, 1j]).astype(np.complex64)
    where = {"mask": np.eye(3, 8) + np.eye(3, 8, 4)}
    if not on_grid:
        where = {"trajectory": golden_angle((8, 8), 12, 8).reshape(3, 4, 8, 2), "shape": 8}
    axes = "echo,time,coil," + ("row,col" if on_grid else "shot,sample")
    scan = simcam.from_kspace(kspace, axes=axes, times=[0, 1, 3], echo_times=[2, 5], **where)
    scan.export("a" + suffix)
    beside = " --trajectory a_traj.cfl --shape 8" * (suffix == ".cfl" and not on_grid)
    assert shell(f"simcam import a{suffix} -o b.h5{beside}")[0] == 0
    back = simcam.load("b.h5")
    assert back.axes == {"echo": 2, "time": 3}
    for index, place in enumerate(np.ndindex(*back.axes.values())):
        at = dict(zip(back.axes, place, strict=True))
        ours, theirs = scan.part(3 * at["echo"] + at["time"]), back.part(index)
        assert np.array_equal(ours.samples, theirs.samples) and ours.shots == theirs.shots
        np.testing.assert_allclose(ours.positions(), theirs.positions(), atol=1e-6)
    if suffix == ".mrd":
        assert back.coordinates == scan.coordinates and back.geometry is None
        with ismrmrd.Dataset("a.mrd", create_if_needed=False) as dataset:
            parsed = ismrmrd.xsd.CreateFromDocument(dataset.read_xml_header())
            last = dataset.read_acquisition(dataset.number_of_acquisitions() - 1).idx
        assert parsed.sequenceParameters.TE == [2, 5] and (last.repetition, last.contrast) == (2, 1)


def fastmri(xml, **datasets):
    with h5py.File("f.h5", "w") as file:
        file.update(datasets, ismrmrd_header=xml)
    return simcam.load("f.h5")


def test_a_narrow_fastmri_scan_is_cropped_square_and_has_its_thickness():
    kspace = object_kspace((32, 13))
    xml = header((32, 13, 3), (16, 16, 2)).replace("<z>3</z>", "<z>1</z>").replace("<z>2</z>", "<z>1</z>")
    result = recon.reconstruct(fastmri(xml, kspace=kspace[None]), "linear")
    np.testing.assert_allclose(abs(result.image), np.linalg.norm(to_image(kspace), axis=0)[9:22], atol=1e-5)
    assert result.thickness == 4


def test_the_prostate_layout_gives_fastmris_own_image():
    kspace = np.stack([object_kspace((32, 23), seed=seed) for seed in range(2)])
    averages = np.stack([kspace * (np.arange(23) % 2 == parity) for parity in (0, 1, 0)])
    # As cai2r/fastMRI_prostate: pad the lines to a square, combine the coils, turn over, and crop.
    images = np.linalg.norm(to_image(np.pad(kspace, [(0, 0)] * 3 + [(4, 5)])), axis=1)[:, ::-1][:, 8:24, 8:24]
    xml = header((32, 23, 1), (16, 16, 1)).replace("<y>46</y>", "<y>64</y>")
    scan = fastmri(xml, kspace=averages, calibration_data=kspace[..., 5:17], reconstruction_rss=images)
    np.testing.assert_allclose(abs(recon.reconstruct(scan, "linear").image), scan.truth.image, atol=1e-5)
    assert np.array_equal(scan.truth.image, images[:, ::-1]) and scan.spacing == (2, 2, 2)
    one = fastmri(xml, kspace=averages[:1], calibration_data=kspace[..., 5:17]).part(1)
    assert np.array_equal(one.calibration, kspace[1, ..., 5:17])
    with pytest.raises(InputError, match="EPI"):
        fastmri(xml, kspace=averages, coil_sens_maps=kspace)


@pytest.mark.parametrize(
    ("name", "start", "word"),
    [
        ("fid", b"", "bruker_to_ismrmrd"),
        ("rawdata.job0", b"", "Bruker"),
        ("P12345.7", b"", "ge_to_ismrmrd"),
        ("scan.lab", b"", "philips_to_ismrmrd"),
        ("raw_001.data", b"", "Philips"),
        ("scan.mrd", b"\3\0\x40\0\0\0<ismrmrdHeader", "ismrmrd_stream_to_hdf5"),
        ("scan.bin", b"yardl\1", "MRD version 2"),
        ("IM0001", bytes(128) + b"DICM", "DICOM"),
    ],
)
def test_other_vendors_files_are_named(name, start, word, shell):
    Path(name).write_bytes(start + bytes(range(256)))
    status, text = shell(f"recon run {name} -o a.npy")
    assert status == 1 and word in text
