"""Programs copied from a released manual keep working."""

import re
from pathlib import Path

import pytest

from tests.test_docs import PAGES, examples, run_examples

_, *PARTS = re.split(r"^## (.+)$", Path(__file__).with_name("manual_v1.md").read_text("utf-8"), flags=re.M)
TODAY = [examples(page.read_text("utf-8")) for page in PAGES]


@pytest.mark.parametrize(("name", "text"), [*zip(PARTS[::2], PARTS[1::2], strict=True)], ids=PARTS[::2])
def test_released_examples_run(name, text, tmp_path, monkeypatch):
    if examples(text) in TODAY:
        pytest.skip("today's manual has the same examples, and they run there")
    monkeypatch.chdir(tmp_path)
    run_examples(name, text)
