"""Siemens raw data: files made with twixtools' definitions, and real ones."""

from pathlib import Path

import numpy as np
import pytest
import twixtools
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.registration import phase_cross_correlation

import recon
import scenes
import simcam
from benchmarks.real_data import FOLDER
from benchmarks.trust import solve
from simcam import InputError
from simcam.mri.fourier import to_image, to_kspace
from tests.simcam.formats.mri.raw_files import block, object_kspace, protocol, write_twix

PULSEQ = {"tSequenceFileName": '"%CustomerSeq%\\pulseq"'}
REAL = FOLDER / "mri"


def blocks_of(kspace, **options):
    return [block(kspace[:, :, line], Lin=line, **options) for line in range(kspace.shape[2])]


def stored_lines(path):
    """The last measurement's (coils, samples, readouts), as twixtools reads them."""
    scan = twixtools.read_twix(str(path), parse_pmu=False, parse_geometry=False, verbose=False)[-1]
    return np.stack([each.data for each in scan["mdb"] if each.is_image_scan()], axis=-1)


@pytest.mark.parametrize("is_ve", [True, False])
def test_both_layouts_give_what_twixtools_reads(is_ve, tmp_path):
    kspace = object_kspace((32, 12))
    blocks = [block(np.ones((3, 32)), ["PHASCOR"]), *blocks_of(kspace)]
    path = write_twix(tmp_path / "meas.dat", (protocol(16, 12, 2, dicom=" " * 10000), blocks), is_ve=is_ve)
    scan = simcam.load(path)
    assert np.array_equal(scan.kspace(), stored_lines(path)) and np.array_equal(scan.kspace(), kspace)
    assert (scan.shape, scan.voxel_size, scan.notes) == ((16, 12), (3, 2, 2), ())


def test_a_whole_protocol_with_its_adjustment(tmp_path, shell):
    """Partial Fourier, a separate reference, phase oversampling, interleaved slices and bipolar echoes."""
    kspace = np.reshape(
        [object_kspace((32, 40), seed=seed, noise=0.01) for seed in range(6)], (2, 3, 3, 32, 40)
    )
    measured = (np.arange(40) >= 10) & (np.arange(40) % 2 == 0)
    blocks = []
    for number, height in enumerate([0, 2, 1]):
        place = {"Sli": number, "position": (0, 0, 4.5 * height)}
        blocks += blocks_of(kspace[0, height, ..., 14:26], flags=["PATREFSCAN"], centre=(16, 6, 0), **place)
        for line in np.flatnonzero(measured):
            place |= {"Lin": line - 10, "centre": (16, 10, 0)}
            blocks.append(block(kspace[0, height, :, :, line], **place))
            blocks.append(block(kspace[1, height, :, ::-1, line], ["REFLECT"], Eco=1, **place))
    more = {"sPat.ucRefScanMode": "0x4", "lContrasts": 2, "alTE[0]": 2500, "alTE[1]": 6000}
    more |= {"sKSpace.dPhaseOversamplingForDialog": 0.25, "sSliceArray.asSlice[0].dPhaseFOV": 64}
    noise = [block(np.full((3, 64), 0.004), ["NOISEADJSCAN"]), *blocks_of(object_kspace((8, 8), coils=2))]
    adjustment = protocol(8, 8, 1, {"tProtocolName": '"AdjCoilSens"', "sRXSPEC.alDwellTime[0]": 20000})
    write_twix("meas.dat", (adjustment, noise), (protocol(16, 40, 2, more), blocks))
    assert shell("simcam import meas.dat -o scan.h5")[0] == 0
    scan = simcam.load("scan.h5")
    assert (scan.shape, scan.spacing, scan.axes) == ((16, 32), (4.5, 2, 2), {"echo": 2, "slice": 3})
    assert scan.coordinates == {"echo": ((2.5, 6), "ms")} and scan.geometry.voxel == (3, 2, 2)
    for index, (echo, height) in enumerate(np.ndindex(2, 3)):
        assert np.array_equal(scan.part(index).kspace(), kspace[echo, height] * measured)
        assert np.array_equal(scan.part(index).calibration, kspace[0, height, ..., 14:26])
    np.testing.assert_allclose(scan.part(0).noise_scan, 0.004 * (4 / 0.793) ** 0.5, rtol=1e-6)
    assert shell("simcam import meas.dat --variable 1 -o first.h5")[0] == 0
    assert simcam.load("first.h5").n_coils == 2


def test_a_sequences_own_counter_keeps_its_images_apart(tmp_path):
    first, second = object_kspace((8, 8)), object_kspace((8, 8), seed=1)
    scan = simcam.load(
        write_twix(tmp_path / "a.dat", (protocol(8, 8), blocks_of(first) + blocks_of(second, Idb=1)))
    )
    assert scan.axes == {"set": 2} and np.array_equal(scan.part(1).kspace(), second)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dicom": '<ParamString."tScanningSequence"> { "EP" }'}, "EPI"),
        ({"more": {"sSliceAcceleration.lMultiBandFactor": 3}}, "multiband"),
        ({"more": {"sKSpace.ucTrajectory": "0x2"}}, "radial records.*--trajectory"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, message, tmp_path):
    path = write_twix(tmp_path / "a.dat", (protocol(8, 8, **options), blocks_of(object_kspace((8, 8)))))
    with pytest.raises(InputError, match=rf"a\.dat.*{message}"):
        simcam.load(path)


@pytest.mark.parametrize("order", ["plain", "two echoes", "bipolar", "two slices", "centre first", "too few"])
def test_a_pulseq_scan_without_its_sequence_is_read_only_if_plain(order, tmp_path):
    kspace, other = (
        simcam.MRIScanner("lines", 1, 3).acquire(scenes.load(name, 48)).kspace()
        for name in ("brain", "camera")
    )
    second = {"two echoes": 0.7j * kspace, "bipolar": kspace[:, ::-1], "two slices": other}.get(order)
    if second is not None:
        kspace = np.stack([kspace, second], axis=-1)[:, :, 12:36].reshape(3, 48, 48)
    kspace = {"centre first": np.roll(kspace, 24, axis=2), "too few": kspace[..., ::2]}.get(order, kspace)
    path = write_twix(tmp_path / "a.dat", (protocol(64, 64, more=PULSEQ), blocks_of(kspace)))
    if order == "plain":
        scan = simcam.load(path)
        assert (
            np.array_equal(scan.kspace(), kspace) and scan.geometry is None and "--sequence" in scan.notes[0]
        )
    else:
        with pytest.raises(InputError, match="--sequence"):
            simcam.load(path)


@settings(max_examples=120)
@given(
    place=st.integers(0, 2400) | st.integers(-10240, -10200), value=st.binary(max_size=4), cut=st.booleans()
)
def test_damaged_files_load_or_are_refused(tmp_path_factory, place, value, cut):
    path = tmp_path_factory.getbasetemp() / "fuzz.dat"
    whole = bytearray(write_twix(path, (protocol(4, 4), blocks_of(object_kspace((4, 4), 2)))).read_bytes())
    whole[10240 + place : 10240 + place + len(value)] = value
    path.write_bytes(whole[: 10240 + place] if cut else whole)
    try:
        scan = simcam.load(path)
        assert scan.info()["coils"] == 2 and (not cut or scan.part(0).samples.size == 32)
    except InputError as error:
        assert "fuzz.dat" in str(error)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "sequence", "rows"),
    [
        ("brain16_siemens/brain.dat", None, slice(None)),
        ("siemens_small/gre.dat", None, slice(80, 240)),
        ("pulseq/01_GRE.dat", "pulseq/01_GRE.seq", slice(None)),
    ],
)
def test_real_scans_give_the_image_of_their_plain_transform(name, sequence, rows):
    scan = simcam.load(REAL / name, sequence=sequence and REAL / sequence)
    expected = np.linalg.norm(to_image(stored_lines(REAL / name)), axis=0)[rows]
    np.testing.assert_allclose(
        abs(recon.reconstruct(scan, "linear").image), expected, atol=1e-5 * expected.max()
    )


@pytest.mark.real_data
def test_real_bipolar_echoes_are_aligned():
    path = REAL / "pulseq" / "03_GRE_3echoes_bipolar.dat"
    result = recon.reconstruct(simcam.load(path, sequence=path.with_suffix(".seq")), "linear")
    assert result.axes == {"echo": 3} and result.coordinates["echo"] == ((4, 9, 15), "ms")
    first, *later = abs(result.image)
    for echo in later:
        shift = phase_cross_correlation(first, echo, upsample_factor=20, normalization=None)[0]
        assert abs(shift).max() <= 0.1 and np.corrcoef(first.ravel(), echo.ravel())[0, 1] > 0.9
    with pytest.raises(InputError, match="--sequence"):
        simcam.load(path)


@pytest.mark.real_data
def test_the_air_in_a_real_phantom_rises():
    """The phantom lay head first and supine, so the flat side of its water faces the front."""
    scan = simcam.load(REAL / "siemens_small" / "gre.dat")
    image = abs(recon.reconstruct(scan, "linear").image)
    wet = (image > 0.4 * np.quantile(image, 0.9)).sum(axis=0)
    first, last = np.flatnonzero(wet > 10)[[0, -1]]
    flat_side = 1 if wet[last - 3] > wet[first + 3] else -1
    assert flat_side * scan.geometry.directions[0, 2, 1] < -0.99


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "options", "axes"),
    [
        ("urea_volumes", "--variable kspace --axes readout,row,col,time", {"time": 13, "plane": 80}),
        ("abdomen_cine", "--variable kdata2 --axes row,col,time", {"time": 11}),
        ("kidney_echoes", "--axes row,col,echo", {"echo": 20}),
    ],
)
def test_real_series_import(name, options, axes, shell):
    assert shell(f"simcam import {options} -o a.h5", next((REAL / name).glob("*.mat")))[0] == 0
    assert simcam.load(Path("a.h5")).axes == axes


def cine(kspace, beats, **place):
    """Each heartbeat measures its own lines for as many phases as it lasts. Phase p has the gain p + 1."""
    shares = zip(np.array_split(np.arange(kspace.shape[2]), len(beats)), beats, strict=True)
    return [
        block((phase + 1) * kspace[..., line], Lin=line, Phs=phase, **place)
        for lines, count in shares
        for phase in range(count)
        for line in lines.tolist()
    ]


def test_short_heartbeats_lend_their_last_lines_to_the_phases_that_they_miss(tmp_path):
    kspace = object_kspace((16, 16))
    blocks = cine(kspace, [5, 4, 6, 5]) + cine(kspace, [4, 4], Sli=1, position=(0, 0, 8))
    scan = simcam.load(write_twix(tmp_path / "a.dat", (protocol(16, 16), blocks)))
    assert scan.axes == {"time": 6, "slice": 2} and "from phase 4 on" in scan.notes[0]
    for index, strengths in {6: [4] * 4, 8: [5, 4, 5, 5], 10: [5, 4, 6, 5], 11: [4] * 4}.items():
        np.testing.assert_allclose(scan.part(index).kspace(), kspace * np.repeat(strengths, 4), rtol=1e-6)


@pytest.mark.parametrize(
    "lines", [[range(16), range(0, 16, 2), range(0, 16, 4)], [range(0, 16, 2), range(1, 16, 2), [3]]]
)
def test_undersampled_phases_keep_their_own_lines(lines, tmp_path):
    kspace, lines = object_kspace((16, 16)), [*lines, lines[-1], lines[-1]]
    blocks = [block(kspace[..., j], Lin=j, Phs=phase) for phase, own in enumerate(lines) for j in own]
    scan = simcam.load(write_twix(tmp_path / "a.dat", (protocol(16, 16), blocks)))
    assert [scan.part(phase).mask[0].sum() for phase in range(5)] == list(map(len, lines))


@pytest.mark.parametrize("length", [32, 27])
def test_a_reference_scan_may_have_a_shorter_readout(length, tmp_path):
    kspace, images = object_kspace((32, 32), 4), []
    kspace = to_kspace(np.pad(to_image(kspace), [(0, 0), (16, 16), (0, 0)]))
    for reference in kspace, kspace[:, 32 - length // 2 :][:, :length]:
        blocks = [block(reference[..., j], ["PATREFSCAN"], Lin=j) for j in range(8, 24)]
        blocks += [block(kspace[..., j], Lin=j) for j in range(0, 32, 2)]
        described = protocol(32, 32, 2, {"sPat.ucRefScanMode": 4})
        images.append(solve(simcam.load(write_twix(tmp_path / "a.dat", (described, blocks)))))
    assert np.shape(images[1].corrections["coil_maps"])[-2:] == (32, 32)
    assert recon.psnr(*images) > 35


@pytest.mark.parametrize(("version", "dwell"), [("XA30", 5), ("E11", 7680 / 256)])
def test_the_noise_scans_dwell_time_depends_on_the_software(version, dwell, tmp_path):
    blocks = [block(np.full((3, 256), 1e-5), ["NOISEADJSCAN"]), *blocks_of(object_kspace((16, 16)))]
    described = protocol(16, 16, dicom=f'<ParamString."SoftwareVersions"> {{ "syngo MR {version}" }}')
    scan = simcam.load(write_twix(tmp_path / "a.dat", (described, blocks)))
    np.testing.assert_allclose(scan.noise_scan, 1e-5 * (dwell / 5 / 0.793) ** 0.5, rtol=1e-5)
