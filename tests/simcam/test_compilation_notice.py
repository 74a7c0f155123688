from simcam.cli.compiling import compilation_notice
from simcam.runtime.jit import kernel


def double(x):
    return 2 * x


def test_reuse_is_promised_only_where_there_is_a_cache(monkeypatch):
    assert "later runs reuse them" in compilation_notice(kernel(double))

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # numba's test of each folder
    notice = compilation_notice(kernel(double))
    assert "NUMBA_CACHE_DIR" in notice and "reuse" not in notice
