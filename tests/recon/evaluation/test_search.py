import contextlib
import dataclasses
import functools
import tomllib
from pathlib import Path

import pytest

import recon
import simcam
from recon.evaluation import design as design_anywhere
from recon.evaluation import evaluate
from recon.evaluation.case import Case
from recon.evaluation.search import least_passing

design = functools.partial(design_anywhere, size=32, method="linear", workers=1)


def test_the_search_finds_every_threshold():
    for threshold in range(162):
        search, tried = least_passing(160), []
        with contextlib.suppress(StopIteration):
            tried.append(next(search))
            while True:
                tried.append(search.send(tried[-1] >= threshold))
        assert min((level for level in tried if level >= threshold), default=161) == threshold
        assert len(tried) == len(set(tried)) <= 11


def test_the_design_is_the_shortest_that_an_exhaustive_sweep_finds():
    # Nested orthogonal patterns without noise: each one more can only lower the error.
    options = {"scenes": ["camera", "coins"], "patterns": ["scrambled-hadamard", "hadamard"], "ideal": True}
    found = design(21, **options)
    counts = range(8, 400, 4)
    rows = evaluate(
        **options, ratios=[count / 1024 for count in counts], size=32, methods="linear", workers=1
    )
    half = len(rows) // 2
    met = [a for a, b in zip(rows[:half], rows[half:], strict=True) if min(a["psnr"], b["psnr"]) >= 21]
    best = min(met, key=lambda row: row["acquisition_time"])
    assert found.instrument.patterns == best["patterns"] and found.psnr >= 21
    assert best["ratio"] - 4 / 1024 < found.instrument.ratio <= 1.025 * best["ratio"]


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("spc", "--patterns hadamard --ideal --set read_noise=3e5"),
        ("spc", "--patterns hadamard,scrambled-hadamard --photon-flux 1e12"),
        ("mri", "--sampling lines --noise 0.02 --set coils=2"),
    ],
)
def test_simcam_reproduces_a_design_from_its_file(shell, command, flags):
    status, text = shell(
        f"recon design --target-psnr 22 --scenes brain --size 32 --method linear --workers 1 {flags}"
    )
    assert status == 0 and [path.name for path in Path().iterdir()] == ["design.toml"]
    assert shell(f"simcam {command} brain --settings design.toml -o a.h5")[0] == 0
    psnr = recon.psnr(recon.reconstruct("a.h5", "linear").image, simcam.load("a.h5").truth.image)
    assert psnr >= 22 and f"gives {psnr:.2f} dB" in text
    build = simcam.SinglePixelCamera if command == "spc" else simcam.MRIScanner
    written = tomllib.loads(Path("design.toml").read_text())
    assert written.keys() == {"size", *(field.name for field in dataclasses.fields(build))}


def test_a_target_out_of_reach_is_said_and_writes_nothing(shell):
    flags = "--scenes coins --size 16 --patterns hadamard --method linear --workers 1"
    status, text = shell(f"recon design --target-psnr 150 {flags}")
    assert status == 1 and "No acquisition reaches 150 dB" in text and not list(Path().iterdir())


def test_an_interrupted_search_resumes(tmp_path, monkeypatch):
    keys, call = [], Case.__call__

    def interrupted(case):
        keys.append(case.key)
        if len(keys) == 4:
            raise KeyboardInterrupt
        return call(case)

    run = functools.partial(design, 22, "coins", patterns="hadamard")
    whole = run()
    monkeypatch.setattr(Case, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(output=tmp_path / "design.toml")
    assert run(output=tmp_path / "design.toml").trials == whole.trials and len(keys) == len(set(keys)) + 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--target-psnr"),
        ("--target-psnr nan", "finite"),
        ("--target-psnr 30 --set ratio=0.1", "searches for"),
        ("--target-psnr 30 --patterns hadamard --noise 0.1", "one instrument"),
        ("--target-psnr 30 --patterns hadamard --size 16 --method tv:strong --workers 1", "weight must be"),
    ],
)
def test_bad_input_gets_one_line(shell, flags, message):
    status, text = shell(f"recon design {flags}")
    assert status == 1 and message in text and "\n" not in text and not list(Path().iterdir())
