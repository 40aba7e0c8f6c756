import pytest


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_afresh(damaged, tmp_path, monkeypatch):
    numba = pytest.importorskip("numba")
    from xprop.kernels.canonical import numba_engine

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba_engine, "_run", double)  # which compiles in a moment
    monkeypatch.setattr(numba_engine, "_SIGNATURE", "int64(int64)")
    numba_engine._compile()
    next(tmp_path.rglob(damaged)).write_bytes(b"")
    assert numba_engine._compile()(4) == 8
    assert numba_engine._compile().stats.cache_hits


def double(x):
    return 2 * x
