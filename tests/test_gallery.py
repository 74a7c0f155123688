"""The gallery's scripts and its notebook run, and do what their pictures show."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest
from PIL import Image

GALLERY = Path(__file__).parents[1] / "docs" / "gallery"
# The least that each script's last printed figure may be: decibels, or a percentage.
LEAST = {
    "camera": 33,
    "ghost": 33,
    "adaptive": 31,
    "mri": 38,
    "volume": 33,
    "motion": 39,
    "sweep": 36,
    "lab_trace": 46,
    "scanner_file": 35,
    "video": 35,
    "t2_map": 97,
    "breathing": 30,
    "cube": 26,
    "own_solver": 27.5,
    "own_mask": 36,
    "own_network": 28,
    "phase_transition": 85,
}


@pytest.mark.parametrize("script", sorted(GALLERY.glob("*.py")), ids=lambda script: script.stem)
def test_a_script_draws_its_picture(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "import torch" in script.read_text("utf-8"):
        pytest.importorskip("torch").set_num_threads(1)  # its idle threads would spin beside other tests
    plt.switch_backend("agg")
    runpy.run_path(str(script))
    plt.close("all")
    assert float(re.findall(r"([\d.]+)(?: dB|%)", capsys.readouterr().out)[-1]) > LEAST[script.stem]
    picture = script.with_suffix(".png")
    with Image.open(picture.name) as drawn, Image.open(picture) as published:
        assert drawn.size == published.size
    page = GALLERY.with_suffix(".md").read_text("utf-8")
    assert f"(gallery/{script.name})" in page and f"(gallery/{picture.name})" in page


def test_each_cell_of_the_notebook_shows_one_picture_or_table(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(GALLERY.parents[1]))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(GALLERY / "first_steps.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            (shown,) = (output.data for output in cell.outputs if "data" in output)
            assert "image/png" in shown or re.search("<img|<table", shown["text/html"])
