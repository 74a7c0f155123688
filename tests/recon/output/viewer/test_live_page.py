import numpy as np

import recon
from recon.output.viewer.live_page import LivePage


def test_the_open_page_follows_its_picture(visit, tmp_path):
    live = LivePage(tmp_path / "live.html")
    page = visit(live.path, beside=[tmp_path / "latest.js"])
    for side, misfit in ((4, "<b>out of order</b>"), (8, None)):
        live.show(recon.Result(image=np.eye(side), method="tv", misfit=misfit), f"{side} frames")
        page.wait_for_function(f"document.images[0].naturalWidth == {side}")
        assert page.text_content("#status") == f"{side} frames"
        assert page.text_content("#warning") == (f"Warning: {misfit}" if misfit else "")
