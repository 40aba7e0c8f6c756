"""The numbers that tell series apart and find their times, each from either side."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import long_format, ragged
from xprop.ingest.currents import read_currents
from xprop.ingest.time.align import common_times
from xprop.ingest.time.decode import find_time
from xprop.ingest.time.grid import _typical_step, fit_grid
from xprop.ingest.time.timestamps import Timestamps
from xprop.ingest.units import format_duration, metres_per_second

ROWS = np.arange(200)
TURNS = 100 + ROWS % 2  # two meters that are too near to tell apart by their distance


def keys(seconds, **columns):
    """The columns that are found to tell the series of a table apart."""
    ds = xr.Dataset({name: ("row", x) for name, x in columns.items()})
    clock = Timestamps(np.asarray(seconds, float), 1.0)
    return [key.name for key in long_format.key_columns(ds, ("row",), "row", clock, False)]


def slowing(after, step):
    return np.cumsum(np.where(after > ROWS, 1, step))


@pytest.mark.parametrize(
    ("seconds", "depth", "apart"),
    [
        (ROWS, 100 + ROWS % 48 / 100, True),  # three quarters of the rows come round again
        (ROWS, 100 + ROWS % 52 / 100, False),
        (slowing(160, 2), np.where(ROWS < 160, TURNS, 100), True),  # they take turns so often
        (slowing(140, 2), np.where(ROWS < 140, TURNS, 100), False),
        (slowing(160, 2), TURNS, True),  # and so often steadily
        (slowing(140, 2), TURNS, False),
        (slowing(120, 1.15), TURNS, True),  # which is to within a fifth
        (slowing(120, 1.25), TURNS, False),
        (ROWS, 100 + 50 * (ROWS // 3 % 2), True),  # a quarter of the rows leap
        (ROWS, 100 + 50 * (ROWS // 5 % 2), False),
    ],
)
def test_depths_that_share_no_time(seconds, depth, apart):
    column = long_format._column("depth", xr.Variable("row", depth))
    assert long_format._splits(column, seconds, seconds, ROWS) == apart


@pytest.mark.parametrize(("labels", "apart"), [(256, True), (257, False)])
def test_the_most_labels_under_an_unknown_heading(labels, apart):
    rows = np.arange(4 * labels)
    assert bool(keys(rows // labels, x=rows % labels)) == apart


@pytest.mark.parametrize(("repeats", "apart"), [(2, True), (3, False)])
def test_one_row_in_a_hundred_may_repeat_under_its_label(repeats, apart):
    rows = np.r_[ROWS, ROWS[:repeats]]
    assert bool(keys(rows // 2, x=TURNS[rows])) == apart


@pytest.mark.parametrize(("shared", "apart"), [(24, True), (20, False)])
def test_a_tenth_of_the_rows_share_a_time_under_different_labels(shared, apart):
    seconds = np.r_[ROWS, ROWS[:shared]] + 0.5
    labels = xr.Variable("row", np.r_[0 * ROWS, np.ones(shared)])
    column, order = long_format._column("x", labels), np.argsort(seconds, kind="stable")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_format, "_splits", lambda *_, **__: False)
        assert long_format._separates(column, seconds, seconds, order) == apart


@pytest.mark.parametrize(("stay", "refused"), [(8, True), (12, False)])
def test_depths_that_change_must_stay_for_ten_times(stay, refused):
    times = np.arange(240) // 2
    depth = 100 * (np.arange(240) % 2) + times // stay
    if refused:
        with pytest.raises(InputError, match="must repeat"):
            keys(times, depth=depth)
    else:
        assert keys(times, depth=depth) == ["depth"]


@pytest.mark.parametrize(("offset", "shared"), [(0.09, True), (0.11, False)])
def test_deployments_share_an_axis_within_a_tenth_of_a_step(offset, shared):
    clock = Timestamps(np.r_[0:20, 20 + offset + np.r_[0:20]], 1.0)
    which = "row", np.repeat([0, 1], 20), {"instance_dimension": "meter"}
    ds = xr.Dataset({"which": which}, {"meter": [1, 2]})
    assert (ragged.own_clocks(ds, "row", clock)[1] is clock) == shared


@pytest.mark.parametrize(("size", "known"), [(0.9e-8, 0), (1.1e-8, 1), (90, 1), (110, 0)])
def test_the_smallest_and_largest_unit_of_speed(size, known):
    assert (metres_per_second(f"{size:.10f} m/s") is not None) == known


def shuffled(values):
    return np.random.default_rng(0).permutation(values)


@pytest.mark.parametrize(
    ("t", "is_time"),
    [
        (np.cumsum(np.where(ROWS % 12, np.sqrt(ROWS), -1)), True),  # nine changes in ten go one way
        (np.cumsum(np.where(ROWS % 8, np.sqrt(ROWS), -1)), False),
        (shuffled(slowing(170, 2)), True),  # four steps in five are equal
        (shuffled(slowing(150, 2)), False),
        (shuffled(slowing(120, 1.15)), True),  # to within a fifth
        (shuffled(slowing(120, 1.25)), False),
        (shuffled(np.repeat(range(10), [1, 2, 3, 3, 3, 3, 3, 3, 4, 5])), True),  # and as common
        (shuffled(np.repeat(range(10), [1, 1, 2, 3, 3, 3, 3, 4, 5, 5])), False),
    ],
)
def test_whether_t_counts_like_time(t, is_time):
    ds = xr.Dataset({"t": ("row", t)})
    assert (find_time(ds, {"row": t.size}, None, False)[1] == "t") == is_time


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ([1.015], "irregular"),
        ([1.025], "changes from"),
        ([1.3, 1.35], "changes from"),
        ([1.3, 1.38], "irregular"),
    ],
)
def test_a_new_rate_is_steady_and_differs(later, cause):
    steps = np.r_[np.ones(100), np.resize(later, 100)]
    with pytest.raises(InputError, match=cause):
        fit_grid(Timestamps(np.cumsum(steps), 1.0))


@pytest.mark.parametrize(("step", "cause"), [(1000.9, "longer"), (1001.1, "16.685 min")])
def test_steps_that_would_look_equal_are_told_by_their_difference(step, cause):
    def series(seconds):
        times = pd.to_timedelta(seconds * ROWS, "s")
        return read_currents(xr.DataArray(np.exp(1j * ROWS), {"time": times}))

    with pytest.raises(InputError, match=cause):
        common_times(series(1000), series(step))


@pytest.mark.parametrize(("exact", "step"), [(76, 101.0), (74, 101 * (0.74 + 0.26 * 1.1))])
def test_a_clock_is_good_if_three_quarters_of_its_intervals_are_equal(exact, step):
    intervals = np.where(np.arange(100) < exact, 101.0, 101 * 1.1)
    assert _typical_step(intervals, 101.0, False) == pytest.approx(step, abs=1.5)


@pytest.mark.parametrize(("months", "named"), [(1, True), (1 + 1e-8, False), (1e-10, False)])
def test_only_whole_months_are_called_months(months, named):
    assert ("month" in format_duration(months * 365.2425 / 12 * 86400)) == named
