"""Each way of writing a table must give the values that were written."""

import gzip

import numpy as np
import pandas as pd
import pytest

from xprop.errors import DataWarning, InputError
from xprop.io.open import open_currents

TIME = pd.date_range("2021-03-11", periods=12, freq="6h")  # reaches a 13th, which settles the order
DEPTH = [10.5, 1200.0]
U, V = np.random.default_rng(0).normal(0, 20, (2, 12, 2)).round(2)  # cm/s
Z = (U + 1j * V) / 100


def long(date="%Y-%m-%d %H:%M:%S", header="time,depth,u (cm/s),v (cm/s)"):
    rows = [
        f"{t.strftime(date)},{d},{U[i, j]},{V[i, j]}"
        for i, t in enumerate(TIME)
        for j, d in enumerate(DEPTH)
    ]
    return "\n".join([header, *rows, ""])


def wide(date="%Y-%m-%d %H:%M:%S", label="{name}_{depth}m (cm/s)", time="time"):
    header = [label.format(name=name, depth=f"{d:g}") for name in "uv" for d in DEPTH]
    rows = [",".join([t.strftime(date), *map(str, [*U[i], *V[i]])]) for i, t in enumerate(TIME)]
    return "\n".join([",".join([time, *header]), *rows, ""])


def insert(text, position, line):
    lines = text.split("\n")
    return "\n".join([*lines[:position], line, *lines[position:]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_currents(path, **options)

    return read


def check(z, expected=Z):
    np.testing.assert_allclose(z.transpose("time", ...), expected, rtol=1e-12)
    np.testing.assert_array_equal(z.time, TIME)
    np.testing.assert_array_equal(z.depth, DEPTH)


SPELLINGS = {
    "plain": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: f"Bahía, 56° N\n{t}".encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: t.replace(",", "   "),
    "padded": lambda t: t.replace(",", " , "),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": lambda t: t.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda t: (
        '"' + t.replace(",", '"|"').replace("\n", '"\n"')[:-1].replace(".", ",").replace("|", ",")
    ),
    "thousands": lambda t: t.replace(",", ";").replace(".", ",").replace("1200,0", "1.200,0"),
    "minus sign": lambda t: t.replace(",-", ",−"),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "title": lambda t: f"Time series of u and v\n\nLatitude,56.7\nExported,2024-01-05\n{t}",
    "metadata table": lambda t: f"date,lat,lon,depth\n2021-03-11,56.7,-52.4,3500\n\n{t}",
    "comments": lambda t: insert(
        insert(f"# time, u, v\n% x\n{t}", 3, "# in water"), 9, "# 1,2,3,4"
    ),
    "long preamble": lambda t: "instrument: setting 1\n" * 100 + t,
    "commented header": lambda t: f"% {t}",
    "empty rows": lambda t: insert(insert(t, 1, ""), 5, "  ") + ",,,\n\n",
    "repeated header": lambda t: insert(t, 7, t.split("\n")[0]),
    "units row": lambda t: insert(
        t.replace(" (cm/s)", ""),
        1,
        "UTC,m,cm s-1,cm s-1" if "depth" in t else "UTC" + ",cm s-1" * 4,
    ),
    "units in square brackets": lambda t: t.replace("(cm/s)", "[cm s⁻¹]"),
    "units in the name": lambda t: t.replace(" (cm/s)", "_cm_s"),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("table", [long, wide])
def test_spellings(read, table, spell):
    check(read(spell(table())))


def test_a_station_is_one_however_its_name_is_padded_or_encoded(read):
    header, first, *rest = long().splitlines()
    rows = [f"{header},site".encode(), f"{first}, Bahía ".encode("cp1252")]
    check(read(b"\n".join([*rows, *(f"{row},Bahía".encode() for row in rest)])))


def test_letter_case(read):
    check(read(long(header="TIME,Depth,U (CM/S),V (cm/s)")))


@pytest.mark.parametrize(
    "date",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y%m%dT%H%M%S",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M:%S.000",
        "%y/%m/%d %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        '"%B %d, %Y %H:%M"',
        "%Y%m%d%H%M",
    ],
)
def test_dates_in_one_column(read, date):
    check(read(long(date)))


@pytest.mark.parametrize(
    ("labels", "date"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("Uhrzeit,Datum", "%H:%M:%S,%d.%m.%Y"),
        ("date,time,half", "%m/%d/%Y,%I:%M,%p"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("YYYYMMDD,HHMM", "%Y%m%d,%H%M"),
        ("year,month,day,hour,minute,second", "%Y,%m,%d,%H,%M,%S"),
        ("yy,mm,dd,hh,mm", "%y,%m,%d,%H,%M"),
        ("day,month,year,time", "%d,%b,%Y,%H:%M"),
        ("year,doy,hour", "%Y,%j,%H"),
        ("", "%Y-%m-%d %H:%M"),
    ],
)
def test_dates_in_several_columns(read, labels, date):
    check(read(wide(date, time=labels)))


@pytest.mark.parametrize("date", ["2021-03-28T{}", "28/03/2021 {}"])
def test_offsets_from_utc_are_applied(read, date):
    clocks = ["01:00+01:00", "03:00+02:00", "04:00+02:00", "23:30-03:30"]
    rows = [f"{date.format(clock)},0.1,0.2" for clock in clocks]
    z = read("\n".join(["time,u,v", *rows[:3], rows[3].replace("28", "27")]))
    np.testing.assert_array_equal(z.time, pd.date_range("2021-03-28", periods=4, freq="h"))


def test_time_as_numbers_with_units(read):
    z = read("time (hours since 2021-03-11),u,v\n0,1,2\n6,3,4\n12,5,6\n")
    np.testing.assert_array_equal(z.time, TIME[:3])


@pytest.mark.parametrize("label", ["time", "date time"])
def test_am_and_pm_between_spaces(read, label):
    check(read(wide("%m/%d/%Y %I:%M %p", time=label).replace(",", " ")))


@pytest.mark.parametrize("label", ["hours", "time_h", "t (h)"])
def test_elapsed_time_is_not_taken_from_the_temperature(read, label):
    z = read(f"T,{label},u,v\n8.1,0,1,2\n8.2,6,3,4\n8.3,12,5,6\n")
    assert z.time.values.tolist() == [0, 6, 12]
    assert z.time.units in ("h", "hour")


def test_numbers_in_names_are_levels_unless_they_are_codes(read):
    rows = "\n2021-03-11,1,2,3,4\n2021-03-12,5,6,7,8\n"
    assert read(f"time,UCUR_1,VCUR_1,UCUR_2,VCUR_2{rows}").sel(bin=2)[0] == 3 + 4j
    assert read(f"time,u_1205,v_1206,w_1204,T_28{rows}").values.tolist() == [1 + 2j, 5 + 6j]


def test_spreadsheet_day_numbers_are_not_guessed(read):
    table = "time,u,v\n44266,1,2\n44266.25,3,4\n44266.5,5,6\n"
    with pytest.warns(DataWarning, match="spreadsheet") as caught:
        assert read(table).time[0] == 44266
    label = str(caught[0].message).split("'")[-2]
    np.testing.assert_array_equal(read(table, columns=[label, "u", "v"]).time, TIME[:3])


def test_day_and_month_are_not_guessed(read):
    table = "{},u,v\n01/02/2024,1,2\n01/03/2024,3,4\n01/04/2024,5,6\n"
    with pytest.raises(InputError, match=r"1 Feb or 2 Jan.*dayfirst=True"):
        read(table.format("date"))
    assert read(table.format("date"), dayfirst=False).time[2] == np.datetime64("2024-01-04")
    assert read(table.format("date"), dayfirst=True).time[2] == np.datetime64("2024-04-01")
    assert read(table.format("date (mm/dd/yyyy)")).time[2] == np.datetime64("2024-01-04")
    with pytest.raises(InputError, match="line 18 is not a date with dayfirst=False"):
        read(long("%d/%m/%Y %H:%M"), dayfirst=False)


def test_two_times_are_not_guessed(read):
    table = wide("%Y-%m-%d %H:%M,2000-%m-%d %H:%M", time="start,end")
    with pytest.raises(InputError, match=r"'start' and 'end'.*dim='start'"):
        read(table)
    np.testing.assert_array_equal(read(table, dim="start").start, TIME)


@pytest.mark.parametrize("mark", ".,")
def test_thousands_are_not_guessed(read, mark):
    table = f"time;u;v\n2021-03-11;987;12\n2021-03-12;1{mark}012;15\n2021-03-13;950;17\n"
    with pytest.raises(InputError, match=r"column 'u', line 3.*thousands"):
        read(table)
    assert read(table.replace("17", f"17{mark}5"))[1] == 1.012 + 15j
    assert read(table.replace("17", "17,5" if mark == "." else "17.5"))[1] == 1012 + 15j


@pytest.mark.parametrize(
    "label",
    [
        "{name}{depth}m",
        "{name}-{depth}m",
        "{name} {depth} m",
        "{name} ({depth} m)",
        "{depth}m_{name}",
        "{name}#1({depth}m)",
    ],
)
def test_wide_labels(read, label):
    check(read(wide(label=label), units="cm/s"))


def test_wide_columns_by_the_users_names(read):
    table = wide().replace("u_", "along_").replace("v_", "across_")
    check(read(table, u="along", v="across"))


def test_wind_at_ten_metres_is_no_current(read):
    with pytest.raises(InputError, match="u="):
        read("time,u10,v10\n2021-03-11,1,2\n2021-03-12,3,4\n2021-03-13,3,4\n")


@pytest.mark.parametrize("names", ["u10,v10,u100,v100", "DIR,SPD,GDR,GSP"])
def test_other_winds_are_no_currents(read, names):
    with pytest.raises(InputError, match="Found no currents"):
        read(f"time,{names}\n2021-03-11,1,2,3,4\n2021-03-12,2,3,4,5\n")


def test_map_coordinates_are_no_currents(read):
    table = (
        "time,East,North,Speed,Dir\n2021-03-11,322756,6086785,2,90\n2021-03-12,322757,6086786,3,0"
    )
    with pytest.raises(InputError, match=r"'North'.*position"):
        read(table)
    np.testing.assert_allclose(read(table, speed="Speed", direction="Dir"), [2, 3j], atol=1e-12)


def test_a_direction_from_is_reversed_at_every_level(read):
    header = ",".join(f"speed_{d}m,dir_{d}m (deg from)" for d in (5, 10))
    z = read(f"time,{header}\n2021-03-11,1,0,2,90\n2021-03-12,1,180,2,270\n")
    np.testing.assert_allclose(z, [[-1j, -2], [1j, 2]], atol=1e-12)


def test_speed_and_direction(read):
    z = read(
        "time,Speed (knots),Direction (deg)\n2021-03-11,1,90\n2021-03-12,2,180\n2021-03-13,1,0\n"
    )
    np.testing.assert_allclose(z, np.array([1, -2j, 1j]) * 1852 / 3600, atol=1e-12)


@pytest.mark.parametrize("label", ["Direction (from)", "Direction (deg from)", "direction_from"])
def test_a_direction_from_is_reversed(read, label):
    z = read(f"time,speed,{label}\n2021-03-11,1,90\n2021-03-12,2,180\n2021-03-13,1,0\n")
    np.testing.assert_allclose(z, [-1, 2j, -1j], atol=1e-12)


@pytest.mark.parametrize("missing", ["", "NaN", "MM", "n/a", "-", "-999", "9999", "999.9", "1e35"])
def test_missing_values(read, missing, recwarn):
    expected = Z.copy()
    expected[3, 1] = np.nan
    check(read(long().replace(f",{U[3, 1]},", f",{missing},")), expected)


def test_nines_among_values_as_large_are_measurements(read):
    def speeds(*values):
        rows = [f"{t},{x},{99 - x % 2}" for t, x in zip(TIME, values, strict=False)]
        return abs(read("\n".join(["time,speed,direction", *rows])))

    np.testing.assert_allclose(speeds(90, 99, 104), [90, 99, 104])
    with pytest.warns(DataWarning, match=r"Kept 999 in column 'speed' \(1 of 3"):
        np.testing.assert_allclose(speeds(900, 999, 1040), [900, 999, 1040])
    with pytest.warns(DataWarning, match=r"Read 99 in column 'speed' \(1 of 3 values\) as missing"):
        np.testing.assert_allclose(speeds(60, 99, 70), [60, np.nan, 70])
    with pytest.warns(DataWarning, match=r"Read 999 in column 'speed' \(4 of 6"):
        assert speeds(900, 999, 999, 999, 999, 1040).isnull().sum() == 4


def test_a_row_with_no_time_or_depth_is_counted(read):
    for row, lacks in [(",10.5,1,2", "time"), ("2021-03-11 00:00:00,,1,2", "depth")]:
        with pytest.warns(DataWarning, match=f"Left out 1 row.* no {lacks}"):
            check(read(insert(long(), 4, row)))


def test_columns_replace_a_header(read):
    names = ["time", "depth", "u (cm/s)", "v (cm/s)"]
    check(read(long(header="a,b,c,d"), columns=names))
    check(read(long(header="").replace(",", " "), columns=names))
    with pytest.raises(InputError, match="3 names"):
        read(long(), columns=names[:3])


def test_units_fill_in_but_do_not_overrule(read):
    check(read(long(header="time,depth,u,v"), units="cm/s"))
    check(read(long(), units="cm s-1"))
    with pytest.warns(DataWarning, match="units='knots' was not applied.*'cm/s'"):
        check(read(long(), units="knots"))


def test_a_table_with_no_time(read):
    np.testing.assert_array_equal(read("u v\n1 2\n3 4\n5 6\n", dt="1h"), [1 + 2j, 3 + 4j, 5 + 6j])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (insert(long(), 4, "2021-03-20,10.5,about 3,1"), "'about 3' in column 'u', line 5"),
        (insert(long(), 4, "2021-02-30,10.5,3,1"), "'2021-02-30' on line 5 is not a date"),
        (long() + "Total,,3,1\n", "'Total' on line 26 is not a date"),
        (insert(long(), 4, "2021-03-20,10.5,3,1,5"), "Line 5 has 5 cells, but there are 4"),
        (insert(long(), 4, "2021-03-20,10,5,3,1,1,5"), "Line 5 has 7 cells"),
        (insert(long().replace(",", " "), 4, "2021-03-20 00:00 3 1"), "Line 5 has 4 cells"),
        (long()[:-12], "Line 25 has 2 cells.*cut short"),
        (long(header=""), "no header.*columns="),
        ("time,u,v\n", "no header"),
        ("time,u,v\n23:00,1,2\n00:00,3,4\n", "no column holds the date"),
        ("date time u v\n2021-03-11 00:00 1 2 3\n", "Line 2 has 5 cells"),
        (long(header="time,u,u,v"), "Two columns are called 'u'"),
        (wide().replace("v_1200m", "v_1300m"), "no column of 'u' for level 1300"),
        (wide().replace("(cm/s)", "(m/s)", 1), "must share units"),
        ("year,month,day,u,v\n2021,2,28,1,2\n2021,2,29,1,2\n", "'2021-2-29' on line 3"),
    ],
    ids=lambda value: value[:20] if "\n" not in value else "",
)
def test_refusals_name_the_place(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_ndbc_bins_are_placed_by_their_depth(read, recwarn):
    z = read(
        "#YY  MM DD hh mm DEP01 DIR01 SPD01 DEP02 DIR02 SPD02 DEP03 DIR03 SPD03 DEP04 DIR04 SPD04\n"
        "#yr  mo dy hr mn     m  degT  cm/s     m  degT  cm/s     m  degT  cm/s     m  degT  cm/s\n"
        "2022 06 05 12 04     2    90    10    14   180    30\n"
        "2022 06 05 11 04     2   270    10    10    MM    MM    14   360    30\n"
        "2022 06 05 10 04     2    90    10    10    90    20    14    90    30\n"
    )
    expected = [[0.1, 0.2, 0.3], [-0.1, np.nan, 0.3j], [0.1, np.nan, -0.3j]]
    np.testing.assert_allclose(z.transpose("time", "depth"), expected, atol=1e-12)
    assert z.depth.values.tolist() == [2, 10, 14]


def test_a_repeated_header_loses_none_of_the_rows_above_it(read):
    header = "time,u,v,remark\n"
    z = read(f"{header}2021-03-11,1,2\n2021-03-12,3,4\n{header}2021-03-13,5,6,ok\n")
    np.testing.assert_array_equal(z, [1 + 2j, 3 + 4j, 5 + 6j])


def test_ndbc_expanded_format_and_its_flags(read):
    rows = [
        f"2014 09 11 1{i} 46 1 1 69.4 90 50.0 -0.7 0 {flag}93333330" for i, flag in enumerate("313")
    ]
    header = "#YY MM DD hh mm I Bin Depth Dir Speed ErrVl %GoodE Flags\n"
    header += "#yr mo dy hr mn - - m degT cm/s cm/s % -"
    with pytest.warns(DataWarning, match="flag1"):
        z = read("\n".join([header, *rows]))
    np.testing.assert_allclose(z.squeeze(), [0.5, np.nan, 0.5], atol=1e-12)


def test_the_real_ndbc_file(real_data, recwarn):
    z = open_currents(real_data / "44029.adcp").transpose("time", "depth")
    expected = z.to_pandas() * np.nan
    for line in (real_data / "44029.adcp").read_text().splitlines()[2:]:
        numbers = [int(word) for word in line.split()]
        time = pd.Timestamp(*numbers[:5])
        for depth, bearing, speed in np.reshape(numbers[5:], (-1, 3)):
            expected.at[time, depth] = speed / 100 * np.exp(1j * np.radians(90 - bearing))
    assert z.shape == (1093, 14)
    np.testing.assert_allclose(z, expected, atol=1e-12)
