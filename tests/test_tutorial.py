import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import h5py
import numpy as np
import pooch
import pytest
import xarray as xr

from xprop import tutorial


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A small file in the source's layout, served from localhost in place of the real one."""
    velocity = np.zeros((2, 3), [("real", "f8"), ("imag", "f8")])
    velocity["real"], velocity["imag"] = [[1, 2, np.nan], [4, 5, 6]], [[7, 8, 0], [9, 10, 11]]
    with h5py.File(tmp_path / "bravo94.mat", "w") as file:
        file["bravo94/rcm/cv"] = velocity
        file["bravo94/rcm/num"] = [730486 + np.arange(3) / 24]  # MATLAB's 1 January 2000
        file["bravo94/rcm/depths"] = [[110.0], [760.0]]
        file["bravo94/lat"], file["bravo94/lon"] = [[56.0]], [[-52.0]]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(200)
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.requests = (tmp_path / "bravo94.mat").read_bytes(), 0
        monkeypatch.delenv("XPROP_TEST_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setattr(tutorial, "_URL", f"http://127.0.0.1:{server.server_port}/bravo94.mat")
        monkeypatch.setattr(tutorial, "_SHA256", hashlib.sha256(server.content).hexdigest())
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_downloads_once(server):
    mooring = tutorial.bravo()
    np.testing.assert_array_equal(mooring.u, [[1, 4], [2, 5], [np.nan, 6]])
    np.testing.assert_array_equal(mooring.v, [[7, 9], [8, 10], [np.nan, 11]])
    assert mooring.time[2] == np.datetime64("2000-01-01T02:00")
    xr.testing.assert_identical(tutorial.bravo(), mooring)
    assert server.requests == 1


def test_a_local_copy_comes_first(server, tmp_path, monkeypatch):
    monkeypatch.setenv("XPROP_TEST_DATA", str(tmp_path))
    assert tutorial.bravo().lat == 56
    assert server.requests == 0


def test_a_damaged_download_is_not_kept(server, tmp_path):
    server.content = server.content[:-10]
    with pytest.raises(OSError, match="SHA256"):
        tutorial.bravo()
    assert not list((tmp_path / "cache").iterdir())


def test_offline_says_what_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match="XPROP_TEST_DATA") as error:
        tutorial.bravo()
    assert f"Download {tutorial._URL} and put it in {tmp_path / 'cache'}" in str(error.value)


def test_the_real_record(real_data, server, monkeypatch):
    monkeypatch.setenv("XPROP_TEST_DATA", str(real_data))
    xr.testing.assert_equal(tutorial.bravo(), xr.load_dataset(real_data / "bravo94_rcm.nc"))


def test_the_pinned_hash_is_the_real_record(real_data):
    assert pooch.file_hash(real_data / "bravo94.mat") == tutorial._SHA256
