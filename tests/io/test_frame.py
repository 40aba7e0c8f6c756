"""A DataFrame or an array gives what the same numbers give in a file or a Dataset."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xprop
from xprop import InputError, currents, open_currents

TIME = pd.date_range("2021-03-11", periods=120, freq="h", name="time")
U, V = np.random.default_rng(0).normal(0, 0.2, (2, 120, 2)).round(3)
Z = U + 1j * V
MOORING = xr.Dataset(
    {"u": (("time", "depth"), U), "v": (("time", "depth"), V)}, {"time": TIME, "depth": [5.0, 20]}
)
LONG = MOORING.to_dataframe()
FLAT = LONG.reset_index()

FRAMES = {
    "two levels of index": LONG,
    "columns": FLAT,
    "shuffled": FLAT.sample(frac=1, random_state=0),
    "unnamed index": FLAT.set_index("time").rename_axis(None),
    "index and column": FLAT.set_index("time", drop=False),
    "zone": FLAT.assign(time=FLAT.time.dt.tz_localize("UTC").dt.tz_convert("America/Halifax")),
    "periods": FLAT.assign(time=FLAT.time.dt.to_period("h")),
    "text": FLAT.astype(str),
    "objects": FLAT.astype(object),
    "nullable": FLAT.convert_dtypes(),
    "categories": FLAT.astype({"depth": "category"}),
    "date and clock": FLAT.assign(date=FLAT.time.dt.date, time=FLAT.time.dt.time),
    "date and duration": FLAT.assign(
        date=FLAT.time.dt.normalize(), time=FLAT.time - FLAT.time.dt.normalize()
    ),
    "pivoted": LONG.unstack(),
    "complex": FLAT[["time", "depth"]].assign(w=Z.ravel()),
    "complex at each depth": (MOORING.u + 1j * MOORING.v).to_pandas(),
    "other columns": FLAT.assign(t=U.ravel(), ok=True, laid=TIME[0], notes=[[1]] * 240),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames(frame):
    before = frame.copy()
    z = currents(frame)
    np.testing.assert_allclose(z.transpose("time", "depth"), Z)
    np.testing.assert_array_equal(z.time, TIME)
    np.testing.assert_array_equal(z.depth, [5, 20])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,u_5m (cm/s),v_5m (cm/s)\n"
        "13.03.2021,23:00,1,2\n,23:30,-999,3\n14.03.2021,00:00,4,5\n",
        "time,Speed,Dir\nUTC,knots,degrees\n2021-03-11T00:00Z,1,90\n2021-03-11T01:00Z,2,0\n",
        "YY,MM,DD,hh,u,v\n2021,3,11,0,1,2\n2021,3,11,6,3,4\n",
        ",u,v\n2021-03-11,1,2\n2021-03-12,3,4\n",
    ],
)
def test_a_frame_is_read_as_its_file_is(tmp_path, text):
    (tmp_path / "a").write_text(text)
    xr.testing.assert_identical(
        currents(pd.read_csv(io.StringIO(text))), open_currents(tmp_path / "a")
    )


def test_a_column_is_named_by_its_whole_label():
    frame = FLAT.assign(u=100 * FLAT.u, v=100 * FLAT.v)
    frame = frame.rename(columns={"u": "along (cm/s)", "v": "across (cm/s)"})
    np.testing.assert_allclose(currents(frame, u="along (cm/s)", v="across (cm/s)"), Z)


def test_elapsed_time_and_series():
    series = pd.Series(Z[:, 0], TIME - TIME[0])
    assert currents(series).time[1] == 3600
    np.testing.assert_array_equal(currents(series.set_axis(TIME)).time, TIME)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"date": ["01/02/2024", "01/03/2024"], "u": 1, "v": 2}), "to_datetime"),
        (pd.DataFrame({"u": [1, "lost"], "v": 2}), "'lost' in column 'u', row 1"),
        (FLAT[["time", "u", "u", "v"]], "Two columns"),
        (FLAT[:0], "empty"),
    ],
)
def test_refusals_advise_nothing_that_only_a_file_takes(frame, message):
    with pytest.raises(InputError, match=message) as error:
        currents(frame)
    assert "columns=" not in str(error.value)
    assert "dayfirst=" not in str(error.value)


@pytest.mark.parametrize(
    ("analysis", "name"), [(xprop.propriety_test, "M"), (xprop.spectral_matrix, "frequency")]
)
def test_analyses_take_frames_and_arrays(analysis, name):
    expected = analysis(MOORING)[name]
    np.testing.assert_allclose(analysis(FLAT)[name], expected)
    np.testing.assert_allclose(analysis(Z, dt="1h")[name], expected)


def test_the_tests_of_independent_samples_take_currents_or_any_columns():
    def p_value(data):
        return xprop.whiteness_test(data).p_value

    np.testing.assert_allclose(p_value(FLAT), p_value(MOORING))
    np.testing.assert_allclose(p_value(pd.DataFrame(U)), p_value(U))


def test_a_masked_or_lazy_array(no_compute):
    assert currents(np.ma.masked_where(U > 0, Z), dt="1h").count() == (U <= 0).sum()
    with no_compute():
        lazy = currents(xr.DataArray(Z).chunk(50).data, dt="1h")
    np.testing.assert_array_equal(lazy, Z)


@pytest.mark.parametrize(
    ("data", "message"),
    [(Z, "dt="), (U, r"u \+ 1j \* v"), (Z[None], "name the dim"), ("a.nc", "open_currents")],
)
def test_what_is_no_array_of_currents(data, message):
    with pytest.raises(InputError, match=message):
        currents(data)


def test_dates_with_a_zone_are_not_shifted_twice():
    with pytest.raises(InputError, match="state their own zone"):
        currents(FRAMES["zone"], timezone="America/Halifax")
