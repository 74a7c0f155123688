import base64
import csv
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from PIL import Image

from recon.evaluation import evaluate, progress
from recon.output.thumbnails import decode_pictures, encode_pictures

SCENE = '=1+1"><img src=x onerror="document.title=1">'
METHOD = "_a|b & $\\input{x}$ 5% <script>document.title=1</script> 方法"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.images, self.texts = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.images += [dict(attributes)] * (tag == "img")

    def handle_data(self, data):
        self.texts.append(data)

    def image(self, description):
        return base64.b64decode(
            next(each["src"] for each in self.images if each["alt"] == description).split(",")[1]
        )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    methods = {
        METHOD: lambda shot: np.full(shot.shape, 0.45),
        "-exact": lambda shot: np.full(shot.shape, 0.5),
    }
    scene = {SCENE: np.full((16, 16), 0.5)}
    evaluate(scene, ratios=[0.1, 0.5], seeds=[0, 1], size=None, methods=methods, workers=1, output=folder)
    return {
        path.name: path.read_text(encoding="utf-8")
        for path in folder.iterdir()
        if path.suffix not in (".sqlite", ".pdf", ".png")
    }


def test_csv_holds_no_formula(study):
    rows = list(csv.DictReader(io.StringIO(study["results.csv"])))
    assert [(row["scene"], row["method"]) for row in rows[:2]] == [
        ("'" + SCENE, METHOD),
        ("'" + SCENE, "'-exact"),
    ]
    assert [float(row["psnr"]) for row in rows[:2]] == [pytest.approx(20), np.inf]


def test_markdown_renders_names_as_text(study):
    page = Page(MarkdownIt().enable("table").render(study["summary.md"]))
    assert page.texts.count(METHOD) == 2 and "script" not in page.tags
    assert page.texts.count("20.00 ± 0.00") == page.texts.count("inf") == 2
    by_scene = Page(MarkdownIt().enable("table").render(study["scenes.md"]))
    assert {METHOD, SCENE} <= set(by_scene.texts) and not by_scene.tags & {"script", "img"}


def test_latex_holds_no_command_of_the_users(study):
    assert r"\textbackslash{}input" in study["scenes.tex"] and r"\input" not in study["scenes.tex"]
    line = next(line for line in study["summary.tex"].splitlines() if "input" in line)
    assert line.split(" & ")[2].startswith(
        r"\_a\textbar{}b \& \$\textbackslash{}input\{x\}\$ 5\% \textless{}script"
    )
    assert len(re.findall(r"(?<!\\)&", line)) == 7 and r"\textbf{inf}" in study["summary.tex"]


def test_the_report_is_self_contained_and_its_pictures_are_to_scale(study):
    page = Page(study["report.html"])
    assert SCENE in page.texts and METHOD in page.texts and not page.tags & {"script", "link"}
    assert len(page.images) == 12 and all(each["src"].startswith("data:image/") for each in page.images)
    for description, level in (
        (f"{SCENE}, reference", 255),
        (METHOD, 0.9 * 255),
        (f"error of {METHOD}", 127.5),
    ):
        assert np.asarray(Image.open(io.BytesIO(page.image(description)))) == pytest.approx(level, abs=0.51)
    labels = list(ElementTree.fromstring(page.image("PSNR curves")).itertext())
    assert METHOD[:29] + "…" in labels and "Ratio" in labels


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_every_picture_and_runs_nothing(study, tmp_path):
    (tmp_path / "report.html").write_text(study["report.html"], encoding="utf-8")
    (
        tmp_path / "frame.html"
    ).write_text("""<iframe src="report.html" onload="const page = this.contentDocument;
        const shown = [...page.images].filter(image => image.naturalWidth).length;
        document.body.append(`${page.title}: ${shown} of ${page.images.length}`)"></iframe>""")
    flags = "headless disable-gpu no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update"
    flags += " disable-quic allow-file-access-from-files dump-dom" + " no-sandbox" * (
        getattr(os, "geteuid", str)() == 0
    )
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    run = subprocess.run(
        [*command, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "Reconstruction study: 12 of 12" in run.stdout


def test_a_volume_is_pictured_by_its_middle_slice_and_colour_in_colour(rng):
    volume, colour = rng.random((3, 8, 9)), rng.random((8, 9, 3))
    for stack, shown, axis in (
        (1j * volume, volume[1] / volume.max(), 0),
        (colour, colour / colour.max(), -1),
    ):
        picture = decode_pictures(encode_pictures(stack, stack, axis))[1]
        assert np.asarray(picture) == pytest.approx(255 * shown, abs=0.51)


def test_a_log_is_told_the_time_left_by_this_runs_pace(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    with progress.counting("cases", 100, 90, show=True) as advance:
        clock[0] = 60
        advance(2)
    assert "92/100 cases, 0:04:00 left" in capsys.readouterr().err
