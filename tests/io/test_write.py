import os

import pytest

from xprop.io.write import atomic_write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")


def test_a_link_is_followed_and_the_permissions_stay(tmp_path):
    (real := tmp_path / "served").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "latest").symlink_to("served")
    with atomic_write(link) as partial:
        partial.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)


def test_only_a_file_is_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (link := tmp_path / "latest").symlink_to(pipe)
    with pytest.raises(OSError, match="Name a file"), atomic_write(link):
        pass
    assert pipe.is_fifo()
