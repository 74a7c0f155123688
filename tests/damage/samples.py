"""A small, sound file of every format that we read, and the call that reads all of it."""

import wave
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import nibabel
import nptdms
import numpy as np
import openpyxl
import scipy.io
import tifffile
import xlwt
from PIL import Image

import recon
import scenes
import simcam
from recon.output.image_files import WRITERS, read_image
from simcam.formats.arrays import read_array
from simcam.formats.settings import read_settings
from simcam.formats.spc.pattern_sources import read_frames
from simcam.formats.tables import read_table
from tests.simcam.formats.mri import raw_files as raw

BYTES = np.random.default_rng(0).integers(0, 256, (5, 8, 9), np.uint8)
FILM, COLUMNS = (BYTES / 255).astype(np.float32), BYTES.reshape(-1, 9)[:, :2].astype(np.int16)
KSPACE = raw.object_kspace((12, 10), 2)


class Sample(NamedTuple):
    """`read` returns the values, and any words on what it left out. It opens `file`, unless `first` is given.

    With `checksum`, a flipped byte cannot change the values. With `open_ended`, the format has no length.
    """

    file: str
    write: Callable[[Path], object]
    read: Callable[[Path], tuple[np.ndarray, tuple]]
    checksum: bool = False
    open_ended: bool = False
    first: str | None = None


def array(path, variable=None):
    return np.array(read_array(path, variable)), ()


def table(path):
    found = read_table(path)
    return np.array(found.values), found.skipped


def picture(path):
    return scenes.load(path, normalize=True).image, ()


def video(path):
    return scenes.load_video(path, normalize=True).image, ()


def result(path):
    return read_image(path), ()


def acquisition(path, **options):
    whole = simcam.load(path, **options)
    parts = [whole.part(index) for index in range(whole.n_parts)]
    values = [part.readings if part.kind == "camera" else part.samples for part in parts]
    return np.concatenate(values, axis=None), whole.notes


def sequenced(path):
    scan = simcam.load(path.with_name("readouts.npy"), sequence=path)
    return np.c_[scan.positions(), scan.samples.T], scan.notes


def pillow(path, count=1, **options):
    first, *rest = map(Image.fromarray, BYTES[:count])
    first.save(path, **options, **({"save_all": True, "append_images": rest} if rest else {}))


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("y", data=FILM.T, compression="gzip").attrs["MATLAB_class"] = np.bytes_("single")


def nested_mat(path, **options):
    cells = np.array([FILM[0], "text", FILM[1] * 1j], object)
    scipy.io.savemat(path, {"run": {"cells": cells, "y": FILM}, "title": "a run"}, **options)


def xlsx(path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *COLUMNS.tolist()]:
        book.active.append(row)
    book.save(path)


def xls(path, sheets=(("Counts", COLUMNS),)):
    book = xlwt.Workbook()
    for name, values in sheets:
        sheet = book.add_sheet(name)
        for place, value in np.ndenumerate(values):
            sheet.write(*place, value.item())
    book.save(path)


def ods(path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in COLUMNS)
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr(
            "content.xml", f'<table:table table:name="a">{rows}</table:table>', zipfile.ZIP_DEFLATED
        )


def wav(path, width=2, values=COLUMNS):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(int(each).to_bytes(width, "little", signed=True) for each in values.flat))


def tdms(path):
    with nptdms.TdmsWriter(path) as file:
        file.write_segment([nptdms.ChannelObject("g", "ab"[i], COLUMNS[:, i].copy()) for i in range(2)])


def twix(path, **options):
    blocks = [raw.block(KSPACE[..., line], Lin=line) for line in range(10)]
    raw.write_twix(path, (raw.protocol(12, 10, dicom=" " * 10_000), blocks), **options)


def pulseq(path):
    timing = simcam.MRIScanner("spiral", 1, readout_time=20).export_sequence(path, 8)
    np.save(path.with_name("readouts.npy"), np.ones((1, timing["shots"], timing["samples"]), complex))


def scan(path, format=None):
    whole = simcam.MRIScanner("lines", 1, coils=2, slices=2).acquire(scenes.load("brain", 16))
    whole.export(path, format) if format else whole.save(path)


def save_result(path):
    recon.Result(image=FILM, method="tv", axes={"time": 5}).save(path)


def exported_patterns(path):
    simcam.SinglePixelCamera().export_patterns(path.parent / "patterns", 8, format="npy")
    (path.parent / "patterns/sequence.h5").rename(path)


SAMPLES = [
    Sample("array.npy", lambda path: np.save(path, FILM), array),
    Sample("array.npz", lambda path: np.savez_compressed(path, y=FILM), array, checksum=True),
    Sample("v4.mat", lambda path: scipy.io.savemat(path, {"y": COLUMNS * 1.0}, format="4"), array),
    Sample("v6.mat", lambda path: scipy.io.savemat(path, {"y": FILM}), array),
    Sample("nested.mat", nested_mat, partial(array, variable="run.y")),
    Sample(
        "v7.mat", partial(nested_mat, do_compression=True), partial(array, variable="run.y"), checksum=True
    ),
    Sample("v73.mat", mat73, array),
    Sample(
        "log.csv", lambda path: np.savetxt(path, COLUMNS, "%.1f", ",", header="a,b"), table, open_ended=True
    ),
    Sample("log.xlsx", xlsx, table, checksum=True),
    Sample("log.xls", xls, table),
    Sample("log.ods", ods, table, checksum=True),
    Sample("log.wav", wav, table),
    Sample("deep.wav", partial(wav, width=3), table),
    Sample("log.tdms", tdms, table),
    Sample(
        "bench.toml",
        lambda path: path.write_text('ratio = 0.25\npatterns = "hadamard"\n'),
        lambda path: (np.array(str(read_settings(path, ["ratio", "patterns"]))), ()),
        open_ended=True,
    ),
    Sample("still.png", pillow, picture, checksum=True),
    *(Sample(f"still.{suffix}", pillow, picture) for suffix in ("jpg", "bmp", "tif", "gif", "webp", "pgm")),
    Sample("still.npy", lambda path: np.save(path, FILM[0]), picture),
    Sample("film.apng", partial(pillow, count=5), video, checksum=True),
    *(Sample(f"film.{suffix}", partial(pillow, count=5), video) for suffix in ("gif", "tif", "webp")),
    Sample("lzw.tif", partial(pillow, count=5, compression="tiff_lzw"), video),
    Sample("floats.tif", lambda path: tifffile.imwrite(path, FILM, compression="zlib"), video),
    Sample("imagej.tif", lambda path: tifffile.imwrite(path, BYTES, imagej=True), video),
    Sample("large.tif", lambda path: tifffile.imwrite(path, BYTES, imagej=True, truncate=True), video),
    Sample("film.mat", lambda path: scipy.io.savemat(path, {"y": FILM}), video),
    Sample("film73.mat", mat73, video),
    Sample(
        "shot.h5",
        lambda path: simcam.SinglePixelCamera().acquire(FILM[0]).save(path),
        acquisition,
        checksum=True,
    ),
    Sample("scan.h5", scan, acquisition, checksum=True),
    Sample("sequence.h5", exported_patterns, lambda path: (read_frames(path), ()), checksum=True),
    Sample("ours.mrd", partial(scan, format="ismrmrd"), acquisition),
    Sample(
        "theirs.mrd", lambda path: raw.write(path, raw.header((12, 10, 1)), raw.lines_of(KSPACE)), acquisition
    ),
    Sample("epi.mrd", lambda path: simcam.MRIScanner("epi", 1, 2).acquire(FILM[0]).export(path), acquisition),
    Sample(
        "kooshball.mrd",
        lambda path: simcam.MRIScanner("kooshball", 2, 2).acquire(FILM).export(path),
        acquisition,
    ),
    Sample("volume.nii.gz", lambda path: nibabel.save(nibabel.Nifti1Image(FILM, np.eye(4)), path), picture),
    Sample("fastmri.h5", partial(scan, format="fastmri"), acquisition),
    Sample("kspace.cfl", partial(scan, format="cfl"), acquisition),
    Sample("kspace.hdr", partial(scan, format="cfl"), acquisition),
    Sample("ve.dat", twix, acquisition),
    Sample("vb.dat", partial(twix, is_ve=False), acquisition),
    Sample("scan.seq", pulseq, sequenced),
    *(
        Sample(f"result{suffix}", save_result, result, checksum=suffix in (".h5", ".png", ".apng", ".nii.gz"))
        for suffix in (".h5", *WRITERS)
    ),
    Sample(
        "series_00003.dcm", lambda path: save_result(path.with_name("series.dcm")), result, first="series.dcm"
    ),
]
