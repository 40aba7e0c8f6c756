"""Which lines of a text file are the table, and which columns are its time."""

import numpy as np
import pandas as pd
import pytest

from xprop import DataWarning, InputError, open_currents

TIME = pd.date_range("2021-03-11 18:00", periods=24, freq="2h")
U, V, T = np.random.default_rng(0).normal(0, 0.2, (3, 24)).round(3)
Z = U + 1j * V
NAMES = ["time", "u", "v"]


def rows(form="{t},{u:.3f},{v:.3f}", times=TIME, scale=1):
    cells = zip(times, scale * U, scale * V, T, strict=False)
    return [form.format(t=t, u=u, v=v, x=x, i=i) for i, (t, u, v, x) in enumerate(cells)]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "a").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return open_currents(tmp_path / "a", **options)

    return read


def check(z, expected=Z):
    np.testing.assert_allclose(z, expected, atol=1e-12)
    np.testing.assert_array_equal(z.time, TIME)


# Headers that declare the columns


def test_rodb(read):
    head = ["InstrDepth = 300", "Latitude   = 26 30.000 N", "Longitude  = 076 45.000 W"]
    table = [
        "Columns    = YY:MM:DD:HH:T:U:V:CS:CD",
        *rows("{t:%Y %m %d %H}.00000 {x} {u} {v} 1 2", scale=3),
    ]
    check(z := read(*head, *table), 0.03 * Z)
    assert (z.depth, z.latitude, z.longitude) == (300, 26.5, -76.75)
    check(read(*head, *table, units="m/s"), 3 * Z)
    with pytest.raises(InputError, match="several instruments"):
        read(*head, *table[:15], "InstrDepth = 900", table[0], *table[15:])


@pytest.mark.parametrize(
    "head",
    [
        "# Columns: time, u (cm/s), v (cm/s)",
        "/fields=time,u,v\n/units=none,cm/s,cm/s\n/end_header",
        "% Column 1: time\n% Column 2: u [cm/s]\n% Column 3: v [cm/s]",
        "# name 0 = time: UTC\n# name 1 = u: East [cm/s]\n# name 2 = v: North [cm/s]\n*END*",
        "## COLUMN1.name time\n"
        + "".join(f"## COLUMN{i}.name {x}\n## COLUMN{i}.units cm/s\n" for i, x in ("2u", "3v")),
        "Fields: v, u, time\ntime,u (cm/s),v (cm/s)",
    ],
)
def test_declared_columns(read, head):
    check(read(head, *rows(scale=100)))


def test_a_declared_fill_value(read):
    table = ["time,u,v", *rows()[:-1], f"{TIME[-1]},-9,1"]
    assert read("/missing=-9", "# Missing: 1", *table).count() == 23


def test_too_few_declared_columns(read):
    with pytest.raises(InputError, match="declares 3 names"):
        read("Columns = T:U:V", *rows("{i} {x} {u} {v}"))


# columns=


@pytest.mark.parametrize(
    "above",
    [
        ["setting = 1"] * 3000,
        ["<?xml?>", "<meter>", "</meter>"],
        ['{"meter": 1}'],
        ["\1\2\3" * 50],
        ["it's 5\" long", "'open quote", '"another'],
        ["1 2 3", "4 5 6", "*END OF HEADER"],
        ["1 2 3", ""],
        ["24 3 1"],
        ["Calibration", *(f"{i} 1.5 2e-3" for i in range(50)), "Data"],
        ["0.5 0.25 0.1 7"],
    ],
    ids=lambda lines: repr(lines[0][:12]),
)
def test_columns_take_the_last_block(read, above):
    z = read(*above, *rows("{x:.3f} {u:.3f} {v:.3f}"), columns=["", "u", "v"], dt="1h")
    np.testing.assert_allclose(z, Z)


@pytest.mark.parametrize(
    "form",
    [
        "'{t}' {u} {v} 'a b'",
        "'{t}','{u}','{v}','a, b'",
        '"{t}" "{u}" "{v}" "it\'s"',
        "'{t}';\"{u}\";{v};it's",
        "“{t}”, {u}, {v}, ‘a’",
        "{t} {u} {v} ok",
        '{t},{u},{v},"two\nlines"',
    ],
)
def test_columns_however_cells_are_quoted(read, form):
    check(read("-- DATA --", *rows(form), columns=[*NAMES, ""]))


def test_columns_read_across_comments_and_repeated_headers(read):
    table = rows()
    check(
        read("a,b,c", *table[:5], "", "# cleaned", *table[5:9], "a,b,c", *table[9:], columns=NAMES)
    )
    with pytest.raises(InputError, match="Line 6 has 4 cells"):
        read(*table[:5], table[5] + ",1", *table[6:], columns=NAMES)


@pytest.mark.parametrize("options", [{"columns": NAMES}, {}])
def test_most_rows_are_never_left_above(read, options):
    def split(n):
        return read("time,a,b", *rows()[:n], "Second part", "time,u,v", *rows()[n:], **options)

    with pytest.raises(InputError, match=r"24 lines look like rows.*only 11"):
        split(13)
    if options:
        with pytest.warns(DataWarning, match="left out 11 like them above, from line 2"):
            split(11)
    else:
        assert split(11).size == 13


@pytest.mark.parametrize(("n", "size"), [(8, 9), (12, 12)])
def test_it_takes_ten_rows_to_show_a_fixed_format(read, n, size):
    assert read("7 1", *rows("{u:.3f} {v:.3f}")[:n], columns=["u", "v"]).size == size


@pytest.mark.parametrize("loss", ["*{}", '{},"open'])
def test_most_rows_are_never_lost_to_a_comment_or_a_quote(read, loss):
    table = rows("{t},{u:.3f},{v:.3f},ok")
    lost = (
        [f"*{x}" for x in table[5:]] if "*" in loss else [loss.format(rows()[5]), *table[6:], '"']
    )
    with pytest.raises(InputError, match="look like rows"):
        read("time,u,v,remark", *table[:5], *lost)


@pytest.mark.parametrize(("above", "found"), [(1990, True), (2010, False)])
def test_how_far_down_a_header_is_found(read, above, found):
    lines = [*["note"] * above, "time,u,v", *rows()]
    if not found:
        with pytest.raises(InputError, match="columns="):
            read(*lines)
    check(read(*lines, columns=None if found else NAMES))


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_any_number_of_remarks_may_stand_above_and_between_the_rows(read, separator):
    header, first, *rest = (x.replace(",", separator) for x in ["time,u,v", *rows()])
    for count in range(1, 400, 19):
        check(read(*["# note"] * count, header, first, *["# note"] * count, *rest))


@pytest.mark.parametrize("options", [{}, {"columns": ["depth", "u", "v"], "dt": "1h"}])
@pytest.mark.parametrize("head", ["{t} 2 2", "# {t}", "Profile at {t:%d %b %Y}", "{t:%Y %m %d %H}"])
def test_a_block_for_each_profile_is_named(read, head, options):
    with pytest.raises(InputError, match=r"block of lines for each profile.*DataFrame") as error:
        read(*rows(head + "\n2 {u} {v}\n6 {v} {u}")[:3], **options)
    assert "columns=" not in str(error.value)


def test_values_like_years_and_two_notes_are_no_profiles(read):
    assert (
        read("u v x", *(f"{u} 1 {1999 if i % 3 == 0 else 7}" for i, u in enumerate(U))).size == 24
    )
    assert read("u v", *rows("# {t}\n{u} {v}\n{v} {u}")[:2]).size == 4


# Time


@pytest.mark.parametrize(
    ("header", "dated", "undated"),
    [
        ("date,time,u,v", "{t:%d/%m/%Y,%H:%M}", "{t:,%H:%M}"),
        ("date time u v", "{t:%d/%m/%Y %H:%M}", "{t:      %H:%M}"),
        ("time,u,v", "{t:%Y-%m-%d %H:%M}", "{t:%H:%M}"),
        ("year,month,day,hour,u,v", "{t:%Y,%m,%d,%H}", "{t:,,,%H}"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_date_written_once_a_day(read, header, dated, undated, order):
    end = ",{u},{v}" if "," in header else " {u} {v}"
    full, bare = rows(dated + end)[::order], rows(undated + end)[::order]
    repeats = TIME[::order].normalize().duplicated()
    check(read(header, *np.where(repeats, bare, full)))


def test_a_date_does_not_hold_past_midnight(read):
    def blank_from(n):
        return read("date,time,u,v", *rows("{t:%F,%T},{u},{v}")[:n], *rows("{t:,%T},{u},{v}")[n:])

    with pytest.warns(DataWarning, match="Left out 9 rows with no time"):
        np.testing.assert_array_equal(blank_from(4).time, TIME[:15])
    with pytest.raises(InputError, match="none to 21 of 24"):
        blank_from(1)


def test_a_time_written_once_for_all_depths(read):
    z = read("time,depth,u,v", *rows("{t},10,0,0\n,20,{u},{v}"))
    check(z.sel(depth=20))


@pytest.mark.parametrize(
    ("form", "dayfirst"),
    [("%d/%m/%y", True), ("%m/%d/%y", False), ("%d-%b-%y", None), ("%y/%m/%d", None), ("%F", None)],
)
def test_monthly_dates_with_short_years(read, form, dayfirst):
    months = pd.date_range("2015", periods=24, freq="MS")
    table = ["date,u,v", *rows(f"{{t:{form}}},{{u}},{{v}}", months)]
    np.testing.assert_array_equal(read(*table, dayfirst=dayfirst).time, months)


def test_short_years_neither_overrule_dayfirst_nor_settle_it(read):
    table = ["date,u,v", "01/01/15,1,2", "01/02/15,3,4", "01/03/15,3,4"]
    with pytest.raises(InputError, match="dayfirst"):
        read(*table)
    for dayfirst in True, False:
        with pytest.raises(InputError, match=f"not a date with dayfirst={dayfirst}"):
            read("date,u,v", "13/03/21,1,2", "03/14/21,3,4", dayfirst=dayfirst)


@pytest.mark.parametrize(
    ("form", "dayfirst"), [("%d%m%Y,%H%M", True), ("%m%d%Y,%H%M", False), ("%Y%m%d,%H%M%S", None)]
)
def test_a_date_and_a_time_in_digits(read, form, dayfirst):
    check(read("date,time,u,v", *rows(f"{{t:{form}}},{{u}},{{v}}"), dayfirst=dayfirst))


def test_spreadsheet_days_beside_a_clock(read):
    table = [
        f"{(t - pd.Timestamp('1899-12-30')).days},{t:%T},{z.real},{z.imag}"
        for t, z in zip(TIME, Z, strict=True)
    ]
    with pytest.raises(InputError, match="spreadsheet") as error:
        read("date,time,u,v", *table)
    check(read(*table, columns=[str(error.value).split("'")[-2], *NAMES]))


@pytest.mark.parametrize("label", ["t", "t (degC)", "T"])
def test_t_beside_the_currents_is_a_temperature(read, label):
    assert read(f"{label},u,v", *rows("{x},{u},{v}"), dt="1h").size == 24


@pytest.mark.parametrize(("length", "is_time"), [(8, False), (12, True)])
def test_t_is_the_time_if_nine_steps_in_ten_advance(read, length, is_time):
    table = [f"{i % length},{i // length},0.1,0.2" for i in range(20 * length)]
    assert read("t,station,u,v", *table).ndim == 1 + is_time


# Columns that are not needed


@pytest.mark.parametrize(
    ("labels", "cells"),
    [
        ("pressure", "ERR"),
        ("level", "low"),
        ("speed,direction", "fast,NE"),
        ("speed (m/s),speed (knots),dir", "1,2,3"),
        ("pressure (dbar),pressure (psi)", "10,14.5"),
        ("calibrated,burst", "2020-01-01,00:02:00"),
        ("min,max,SS", "-1,99,1500"),
        ("depth", "n/a"),
    ],
)
@pytest.mark.parametrize("time", [("Datum,Zeit", "%F,%T"), ("year,month,day,hour", "%Y,%m,%d,%H")])
def test_a_column_that_is_not_needed_stops_nothing(read, labels, cells, time):
    check(read(f"{time[0]},u,v,{labels}", *rows(f"{{t:{time[1]}}},{{u}},{{v}},{cells}")))


@pytest.mark.parametrize("mark", ", ")
def test_remarks_may_hold_the_separator_or_be_absent(read, mark):
    table = [
        f"{row}{mark}fouled, or so" if i % 5 == 3 else row
        for i, row in enumerate(rows("{t:%FT%T},{u},{v}"))
    ]
    lines = [line.replace(",", mark) for line in ("time,u,v,remark", *table)]
    check(read(*lines, "-- END --"))
    with pytest.raises(InputError, match=r"Line 26 has|'fouled' in column 'v'"):
        read(*lines, "2021-03-20,1,fouled".replace(",", mark))


def test_a_depth_stated_between_the_rows_is_never_passed_over(read):
    check(read("# depth 12 m", "# sensor depth 10 m", "time,u,v", *rows()))
    with pytest.raises(InputError, match="several instruments, at 10 and 40 m"):
        read("# depth 10 m", "time,u,v", *rows()[::2], "# depth 40 m", *rows()[1::2])


def test_depths_are_needed(read):
    assert read("time,depth,u,v", *rows("{t},5 m,0,0\n{t},20 m,{u},{v}")).depth[1] == 20
    with pytest.raises(InputError, match="'top' in column 'depth'"):
        read("time,depth,u,v", *rows("{t},top,0,0\n{t},deep,{u},{v}"))


@pytest.mark.parametrize("form", ["%F %T", "%d-%b-%Y %T", "%Y%m%d%H%M"])
def test_a_dayfirst_that_settles_nothing_is_reported(read, form):
    with pytest.warns(DataWarning, match="dayfirst=False had no effect"):
        check(read("time,u,v", *rows(f"{{t:{form}}},{{u}},{{v}}"), dayfirst=False))


def test_a_row_of_units_above_the_header(read):
    body = ["03/13/2031 00:00,10,20", "03/13/2031 01:00,30,40"]
    np.testing.assert_allclose(read("m/d/y,cm/s,cm/s", "time,u,v", *body), [0.1 + 0.2j, 0.3 + 0.4j])
    with pytest.raises(InputError, match="'first'"):
        read("m/d/y,cm/s,cm/s", "stamp,first,second", *body)


def test_rows_that_begin_as_comments_are_reported(read):
    table = [row for name in ("#1", "B", "C") for row in rows(name + ",{t},{u},{v}")]
    with pytest.warns(DataWarning, match="Left out .* rows marked as a comment, such as '#1,"):
        read("station,time,u,v", *table)
    assert read("station,time,u,v", *(x.replace("#1", '"#1"') for x in table)).sizes["station"] == 3


def test_civil_time_and_magnetic_north(read):
    table = "time,speed,dir", "2021-07-13 12:00,1,80", "2021-07-13 13:00,1,170"
    z = read(*table, timezone="Europe/Paris", declination=10)
    np.testing.assert_allclose(z, [1, -1j], atol=1e-12)
    assert z.time[0] == np.datetime64("2021-07-13T10:00")
    with pytest.raises(InputError, match="true north"):
        read("time,speed,dir (degT)", *table[1:], declination=10)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "{t:%FT%T}Z"),
        ("time", "{t:%F %T}+08:00"),
        ("date,time", "{t:%F,%H:%M} -0330"),
        ("time (UTC)", "{t}"),
    ],
)
def test_times_that_state_their_zone_are_not_shifted_twice(read, header, form):
    with pytest.raises(InputError, match="state their own zone"):
        read(f"{header},u,v", *rows(form + ",{u},{v}"), timezone="Asia/Tokyo")


def test_daily_means_count_from_the_midnight_of_the_stamps(read):
    table = [f"2021-07-{13 + i // 24} {i % 24:02}:00+08:00,{i // 24},1" for i in range(48)]
    np.testing.assert_allclose(read("time,u,v", *table, resample="1D").real, [0, 1])


@pytest.mark.parametrize(("label", "east"), [("WDIR", 1), ("WD_10m", 1), ("WDIR (to)", -1)])
def test_a_west_wind_blows_to_the_east(read, recwarn, label, east):
    speed = "WSPD_10m" if "10m" in label else "WSPD"
    names = {"speed": "WSPD", "direction": label.removesuffix("_10m")}
    z = read(f"time,{speed},{label}", *rows("{t},1,270"), **names)
    np.testing.assert_allclose(z, east, atol=1e-12)
