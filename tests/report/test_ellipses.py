import re

import matplotlib.pyplot as plt
import numpy as np
import oceans
import pytest
import xarray as xr
from known_ellipses import stretched, turn
from matplotlib import patches

import xprop

NOISE = oceans.white(np.random.default_rng(0), 3, 2400, 2)
WIDE = {"wide": (1, 11)}


@pytest.fixture(autouse=True)
def close():
    yield
    plt.close("all")


def test_the_table_and_the_figure_give_the_direction():
    result = oceans.label(0.1 * stretched(NOISE[0], 0.8, 20)).propriety.ellipses(bands=WIDE)
    row = r"wide +20 +0(69|70|71) ± 1 +6\.\d × 2\.\d +0\.[78]\d \(0\.7\d-0\.8\d\) +\de?"
    assert re.search(row, result.propriety.summary())
    _, (ax,) = result.propriety.plot()
    drawn = [x for x in ax.patches if isinstance(x, patches.Ellipse)]
    assert all(turn(x.angle, 20) < 2 and abs(x.width / x.height - 3) < 0.5 for x in drawn)
    assert (len(drawn), ax.get_aspect()) == (6, 1)
    assert "east" in ax.get_xlabel()
    turned = result.assign_attrs(orientation_reference="the grid's x axis")
    assert "grid's y axis" in " ".join(turned.propriety.summary().split())
    assert "grid's x axis" in turned.propriety.plot()[1][0].get_xlabel()


def test_a_map_draws_only_the_significant_axes():
    z = oceans.label(stretched(NOISE, np.array([0.9, 0, 0.9])[:, None, None], 45))
    z = z.assign_coords(lon=("record", [179.0, 180, -179]), lat=("record", [60.0, 60, 60]))
    _, (ax,) = z.propriety.ellipses(bands=WIDE, alpha=0.001).propriety.plot()
    segments = np.array(ax.collections[1].get_segments())
    np.testing.assert_allclose(segments.mean(1), [[179, 60], [181, 60]])
    east, north = np.diff(segments, axis=1)[:, 0].T
    np.testing.assert_allclose(east * np.cos(np.radians(60)) / north, 1, atol=0.05)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_windows_are_reported_along_time(calendar):
    z = NOISE[0].copy()
    z[960:1440] = stretched(z[960:1440], 0.9, 0)
    time = xr.date_range("2000-01-01", periods=2400, freq="h", calendar=calendar)
    cut = oceans.label(z).assign_coords(time=time).propriety.windows("20D", "20D")
    result = cut.propriety.ellipses("time", bands=WIDE, alpha=0.001)
    text = result.propriety.summary()
    assert re.search(r"wide +2000-02-19[ :0-9]* +10 +0(8[6-9]|9[0-4]) ±", text)
    figure, axes = result.propriety.plot()
    figure.canvas.draw()
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), result.anisotropy[:, 0, 0])


@pytest.mark.parametrize(
    "selection", [{}, {"band": 0}, {"depth": 0, "band": 1}, {"depth": 1}, {"alpha": 1}]
)
def test_any_selection_is_reported(selection):
    z = oceans.label(NOISE[0] * [1, np.nan])
    bands = {"$\\bad{": (1, 2), "thin": (3, 3.02)}
    result = oceans.quietly(xprop.variance_ellipses, z, bands=bands, alpha=[0.05, 0.01], tides="M2")
    assert result.isel(selection).propriety.summary()
    result.isel(selection).propriety.plot()[0].canvas.draw()


def test_a_long_table_keeps_every_direction_and_quotes_no_other():
    z = oceans.white(np.random.default_rng(0), 2000, 40)
    z[:, 17] = stretched(z[:, 17], 0.6, 30)
    result = xprop.variance_ellipses(oceans.label(z))
    rows = [x.split() for x in result.propriety.summary().splitlines() if "±" in x]
    assert "180" in {row[row.index("±") - 2] for row in rows}
    assert len(rows) == (result.q_value < 0.05).sum()
    assert ((result.p_value < 0.05) & (result.q_value > 0.05)).any()


def test_windows_that_disagree_keep_their_own_bearings():
    z = np.vstack([stretched(NOISE[0, :1200], 0.8, 60), stretched(NOISE[1, :1200], 0.8, -20)])
    result = oceans.label(z).propriety.windows(600, 600).propriety.ellipses(bands=WIDE)
    printed = np.array(re.findall(r"(\d{3}) ±", result.propriety.summary()), float)
    assert turn(printed, [30] * 4 + [110] * 4).max() < 4


def test_a_mean_flow_is_given_unless_it_was_removed():
    z = oceans.label(0.01 * NOISE[0] - 0.2)
    assert "Mean flow: 20 cm/s toward 270°" in z.propriety.ellipses().propriety.summary()
    assert "Mean flow" not in (z - z.mean("time")).propriety.ellipses().propriety.summary()
