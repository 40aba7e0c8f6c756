import datetime
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from xprop import DataWarning, InputError, open_currents

TIME = pd.date_range("2021-03-01 22:00", periods=12, freq="20min")
U, V = np.random.default_rng(0).normal(0, 0.2, (2, 12)).round(3)
ROWS = [list(row) for row in zip(TIME.to_pydatetime(), U.tolist(), V.tolist(), strict=True)]
TABLE = [["time", "u", "v"], *ROWS]


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "old" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book")
        return tmp_path / "book"

    return save


def check(z):
    np.testing.assert_allclose(z, U + 1j * V)
    np.testing.assert_array_equal(z.time, TIME)


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Mooring B"], ["Laid", datetime.date(2021, 2, 1)], [], *([None, *row] for row in TABLE)],
        [["Date", "Time", "u\n(m/s)", "v\n(m/s)"], *([t.date(), t.time(), *z] for t, *z in ROWS)],
        [[*TABLE[0], "a", "b"], *ROWS[:5], [*ROWS[5], '"x\ty', "#DIV/0!"], *ROWS[6:]],
        [
            TABLE[0],
            *([str(t), str(u).replace(".", ","), str(v).replace(".", ",")] for t, u, v in ROWS),
        ],
        [[",".join(map(str, row))] for row in TABLE],
    ],
    ids=["plain", "title", "two columns", "remarks", "text", "all in column A"],
)
def test_layouts(save, rows):
    check(open_currents(save(data=rows)))


def test_a_number_is_never_taken_for_thousands(save):
    z = open_currents(save(data=[["u", "v"], [987, 1], [1.012, 2], [3, 4]]), dt="1h")
    assert z[1] == 1.012 + 2j


def test_the_sheet_with_the_currents_is_found(save):
    other = [["time", "temperature", "salinity"], *ROWS[::-1]]
    check(open_currents(save(notes=[["Read me"]], ctd=other, old=TABLE[:5], meter=TABLE)))
    check(open_currents(save(notes=[["Read me"]], meter=ROWS), columns=TABLE[0]))


def test_several_sheets_are_a_choice(save):
    path = save(top=TABLE[:5], deep=TABLE)
    with pytest.raises(InputError, match=r"'top' or 'deep'.*sheet='top'"):
        open_currents(path)
    for sheet in "deep", 2, "2":
        check(open_currents(path, sheet=sheet))
    for sheet in "Deep", 3:
        with pytest.raises(InputError, match=r"one of.*'deep'"):
            open_currents(path, sheet=sheet)


@pytest.mark.parametrize(("above", "found"), [(190, True), (210, False)])
def test_how_far_down_a_header_tells_sheets_apart(save, above, found):
    path = save(notes=[["Read me"]], meter=[["note"]] * above + TABLE)
    if not found:
        with pytest.raises(InputError, match="sheet="):
            open_currents(path)
    check(open_currents(path, sheet=None if found else "meter"))


def test_a_fault_is_placed_by_sheet_and_row(save):
    with pytest.raises(InputError, match=r"sheet 'meter'.*'lost' in column 'u', line 4"):
        open_currents(save(meter=[[], *TABLE[:2], [TIME[1], "lost", 0], *ROWS[2:]]))


def test_a_sheet_that_understates_its_extent_loses_no_row(save, tmp_path):
    with zipfile.ZipFile(save(data=TABLE)) as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(b'ref="A1:C13"', b'ref="A1:C4"', old.read(name)))
    check(open_currents(tmp_path / "b"))


def test_the_merged_times_that_pandas_writes(tmp_path):
    index = pd.MultiIndex.from_product([TIME, [10, 20]], names=["time", "depth"])
    pd.DataFrame({"u": U.repeat(2), "v": V.repeat(2)}, index).to_excel(tmp_path / "a.xlsx")
    check(open_currents(tmp_path / "a.xlsx").sel(depth=20))


def test_the_extra_is_named(save, monkeypatch):
    path = save(data=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[formats\]"):
        open_currents(path)


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as a, zipfile.ZipFile(path.with_name("b"), "w") as b:
        for name in a.namelist():
            b.writestr(name, re.sub(old, new, a.read(name)))
    return path.with_name("b")


@pytest.mark.parametrize("indent", [[], [None]])
def test_a_cell_that_begins_as_a_comment_does(save, indent):
    rows = [[*indent, name, *row] for name in ("#1", "*2", "C") for row in ROWS]
    z = open_currents(
        save(a=[["# laid in 2021"], [*indent, "station", *TABLE[0]], *rows, ["# end"]])
    )
    check(z.sel(station="#1"))
    assert z.sizes["station"] == 3


HOURS = np.arange(12) * 6 + 6
NEW_YEAR = datetime.date(2021, 1, 1)


def save_clock(save, days, hours, form="hh:mm"):
    dates = [NEW_YEAR + datetime.timedelta(int(n)) for n in days]
    path = save(a=[["date", *TABLE[0]], *zip(dates, hours / 24, U, V, strict=True)])
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file)
    for cell in book["a"]["B"][1:]:
        cell.number_format = form
    book.save(path)
    return path


@pytest.mark.parametrize("form", ["hh:mm", "[h]:mm:ss", "[$-en-US]h:mm AM/PM"])
@pytest.mark.parametrize(
    ("days", "hours"),
    [((HOURS - 1) // 24, (HOURS - 1) % 24 + 1), (HOURS // 24, HOURS), (0 * HOURS, HOURS)],
    ids=["24:00", "filled down", "one date"],
)
def test_times_that_reach_a_day(save, days, hours, form):
    z = open_currents(save_clock(save, days, hours, form))
    np.testing.assert_array_equal(z.time, pd.date_range("2021-01-01 06:00", periods=12, freq="6h"))


def test_times_past_a_day_that_the_dates_contradict(save):
    with pytest.raises(InputError, match="'time' runs past 24:00"):
        open_currents(save_clock(save, HOURS // 48, HOURS))


@pytest.mark.parametrize("saved", [b"<v/>", b"<v>0</v>"], ids=["openpyxl", "XlsxWriter"])
def test_formulas_that_were_never_calculated(save, saved):
    def read(rows):
        return open_currents(rewrite(save(a=rows), rb"<v ?/>|<v></v>", saved))

    with pytest.raises(InputError, match="1 formula with no saved value, from row 6"):
        read([*TABLE[:5], [TIME[4], "=1/10", 0], *ROWS[5:]])
    with pytest.warns(DataWarning, match="12 formulas"):
        check(read([[*TABLE[0], "other"], *([*row, "=1+1"] for row in ROWS)]))


def test_formulas_that_were_calculated(save):
    path = save(a=[*TABLE[:5], [TIME[4], "=1/10", 0], *ROWS[5:]])
    assert open_currents(rewrite(path, rb"<v ?/>|<v></v>", b"<v>0.1</v>"))[4] == 0.1
    assert open_currents(rewrite(path, rb'"B6"><f>', b'"B6" t="str"><f>'))[4].isnull()


def test_the_strict_format_is_named(save):
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with pytest.raises(InputError, match=r"Strict Open XML.*Save it"):
        open_currents(rewrite(save(a=TABLE), usual, strict))
