import gzip
import io
import os
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xprop.analysis.records.currents import currents
from xprop.errors import DataWarning, InputError
from xprop.io.netcdf import declared_size
from xprop.io.open import open_currents
from xprop.wording import Caller, answering

U, V = np.random.default_rng(1).normal(size=(2, 40, 3))
MOORING = xr.Dataset(
    {"u": (("time", "depth"), U), "v": (("time", "depth"), V)},
    {"time": pd.date_range("2021-03-11", periods=40, freq="h"), "depth": [5.0, 10.0, 20.0]},
)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_netcdf_is_read_whole_and_closed(tmp_path, kind):
    path = tmp_path / "no extension"
    MOORING.to_netcdf(path, format=kind, engine="netcdf4")
    z = open_currents(path, units="cm/s")
    (0 * MOORING).to_netcdf(path, format=kind, engine="netcdf4")  # HDF5 refuses if it is open
    np.testing.assert_allclose(z, (U + 1j * V) / 100)
    np.testing.assert_array_equal(z.time, MOORING.time)


def test_zarr(tmp_path):
    MOORING.to_zarr(tmp_path / "store", consolidated=False)
    z = open_currents(tmp_path / "store")
    assert z.chunks is None
    np.testing.assert_array_equal(z, U + 1j * V)


def test_a_complex_variable(tmp_path):
    (MOORING.u + 1j * MOORING.v).rename("z").to_netcdf(tmp_path / "z.nc", auto_complex=True)
    np.testing.assert_allclose(open_currents(tmp_path / "z.nc", units="cm/s"), (U + 1j * V) / 100)


def test_a_time_that_xarray_cannot_decode_spoils_no_other(tmp_path):
    odd = MOORING.assign(time2=("time", np.arange(40), {"units": "msec since 0:00 GMT"}))
    odd.to_netcdf(tmp_path / "epic.nc")
    xr.testing.assert_identical(open_currents(tmp_path / "epic.nc"), currents(MOORING))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("length", [None, 5], ids=["records", "fixed"])
@pytest.mark.parametrize("types", [["i2"], ["i1", "f8"], ["f4", "i2"]], ids=" ".join)
def test_a_netcdf3_header_tells_where_the_last_value_ends(tmp_path, kind, length, types):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        file.title = "odd"
        file.createDimension("time", length)
        file.createDimension("z", 3)
        for name in types:
            variable = file.createVariable(name, name, ("time", "z"))
            variable.limits = np.array([1, 2, 3], "i2")
            variable[:] = np.arange(101, 116).reshape(5, 3)
    raw, last = (tmp_path / "a.nc").read_bytes(), np.array(115, f">{types[-1]}").tobytes()
    assert declared_size(io.BytesIO(raw)) == raw.rindex(last) + len(last)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("keep", [20, 600, -1])
def test_a_truncated_file_is_refused(tmp_path, kind, keep):
    path = tmp_path / "cut.nc"
    MOORING.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=["time"])
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"cut\.nc.*cut short"):
        open_currents(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"MATLAB 7.3 MAT-file", "MATLAB"),
        (b"\x7f\x7f\x68\x03\0\6", "RDI.*dolfyn"),
        (b"\xa5\x05\x18\0", "Nortek.*dolfyn"),
        (b"\xd0\xcf\x11\xe0", "read_excel.*DataFrame"),
        (gzip.compress(b"CDF\x01"), "netCDF file, compressed"),
        (b"\1" * 19 + b"a" * 981, "no header"),
        (b"\1" * 21 + b"a" * 979, "binary.*DataFrame"),
        (b"PK\x03\x04....", "spreadsheet"),
        (b"\n<!DOCTYPE html><p>404", "web page"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (bytes(5000), "binary"),
        (gzip.compress(b"time,u,v\n" + b"1,2,3\n" * 9)[:-9], "cut short"),
        (b"Dear colleague,\nthe data are attached.\n", "no header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_another_kind(tmp_path, content, cause):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=f"Cannot read .*a.nc'.*{cause}"):
        open_currents(tmp_path / "a.nc")


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_currents(tmp_path / "absent.nc")
    with pytest.raises(InputError, match="a folder"):
        open_currents(tmp_path)
    with pytest.raises(InputError, match="use currents"):
        open_currents(MOORING)


def test_an_unreadable_file(tmp_path):
    (path := tmp_path / "a.nc").touch(0)
    if os.access(path, os.R_OK):
        pytest.skip("this user can read any file")
    with pytest.raises(InputError, match="Permission denied"):
        open_currents(path)


@pytest.mark.parametrize(
    "option",
    [
        {"dayfirst": "no"},
        {"columns": "time,u,v"},
        {"units": 1},
        {"units": "m"},
        {"u": 3},
        {"sheet": 1.0},
    ],
)
def test_arguments_of_the_wrong_type(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must"):
        open_currents("a.csv", **option)


@pytest.mark.parametrize(
    "name", ["41008_adcp2.nc", "cur0n165e_dy.cdf", "bravo94_rcm.nc", "AWAC_test01.nc"]
)
def test_real_files_open_as_in_xarray(real_data, name, recwarn):
    expected = xr.load_dataset(real_data / name, decode_timedelta=False)
    xr.testing.assert_equal(open_currents(real_data / name), currents(expected))


def test_a_locked_file_is_not_called_damaged(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    if "HDF5_USE_FILE_LOCKING" in os.environ:
        pytest.skip("HDF5 may not look for locks")
    MOORING.to_netcdf(path := tmp_path / "a.nc")
    with path.open("rb") as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="It is locked"):
            open_currents(path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_name_that_netcdf_cannot_take_is_not_called_damage(tmp_path):
    MOORING.to_netcdf(path := tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"is sound.*plain letters"):
        open_currents(path.rename(tmp_path / os.fsdecode(b"troms\xf8.nc")))


def test_a_store_that_xarray_did_not_write_is_not_called_damaged(tmp_path):
    import zarr

    zarr.save_group(str(tmp_path / "store"), u=U, v=V)
    with pytest.raises(InputError, match="do not name their dimensions"):
        open_currents(tmp_path / "store")


def test_arguments_that_the_file_overrules_are_reported(tmp_path):
    MOORING.assign({k: x.assign_attrs(units="m/s") for k, x in MOORING.items()}).to_netcdf(
        tmp_path / "a.nc"
    )
    with pytest.warns(DataWarning, match="dayfirst=True had no effect.*units='cm/s' was not"):
        z = open_currents(tmp_path / "a.nc", units="cm/s", dayfirst=True)
    np.testing.assert_array_equal(z, U + 1j * V)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"PAR1", "save the DataFrame as CSV"),
        (b"1,2,3\n4,5,6\n", "--columns time,depth,u,v"),
        (b"date,u,v\n1/2/2024,1,2\n", "--dayfirst or --no-dayfirst"),
    ],
)
def test_advice_for_the_shell(tmp_path, content, advice):
    (tmp_path / "a").write_bytes(content)
    with answering(Caller(shell=True)), pytest.raises(InputError, match=advice):
        open_currents(tmp_path / "a")
