"""A sheet of an Excel workbook, read as the text table that it shows."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xprop.errors import InputError, import_extra
from xprop.io.request import Request, check_unpacked, suspecting_damage
from xprop.io.tables.lines import holds_values, is_comment
from xprop.io.tables.text import names_velocity, normalise, read_text
from xprop.io.ways_out import hand_over, quoted
from xprop.wording import counted, option

_HEAD = 200  # rows searched for a header, to tell which sheets hold currents
_FIRST_DATE = datetime.datetime(1920, 1, 1)  # before this, a cell shown as a time is a duration
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(path: Path, request: Request) -> tuple[xr.Dataset, list[str]]:
    """The one sheet that holds currents, or the one that was asked for."""
    # openpyxl warns of styles that it drops. Given a path, it would go by the extension.
    with (
        suspecting_damage("a spreadsheet"),
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
    ):
        has_formulas = _inspect(zipfile.ZipFile(file))
        openpyxl = import_extra("openpyxl", "formats")
        load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
        sheet = _choose(load(data_only=True).worksheets, request)
        formulas = _uncalculated(sheet, load()[sheet.title]) if has_formulas else set()
        text = _as_text(sheet, formulas)
    remarks = []
    if formulas:
        remarks.append(
            f"The sheet has {counted(len(formulas), 'formula')} with no saved value, from row "
            f"{min(formulas)[0]}. To calculate them, open it in a spreadsheet program and save it."
        )
    try:
        ds, notes = read_text(text, request)
    except InputError as error:
        raise InputError(" ".join([*remarks, f"In sheet {sheet.title!r}: {error}"])) from None
    return ds, remarks + notes


def _inspect(archive: zipfile.ZipFile) -> bool:
    """Refuse what openpyxl cannot read, and tell whether any sheet has formulas."""
    # No member is ever unpacked past the size that it declares.
    check_unpacked(sum(x.file_size for x in archive.infolist()), "pandas.read_excel")
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(
            "It is a zip archive or a spreadsheet, but no .xlsx workbook. Unpack it, or read it "
            f"with pandas.read_excel and {hand_over()}."
        )
    if b"purl.oclc.org/ooxml/spreadsheetml" in archive.read("xl/workbook.xml"):
        raise InputError(
            "It is a Strict Open XML spreadsheet, which xprop does not read. Save it as an "
            "ordinary Excel workbook, or as CSV."
        )
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(_FORMULA.search(archive.read(name)) for name in sheets)


def _choose(sheets: list[Any], request: Request) -> Any:
    titles, wanted = [sheet.title for sheet in sheets], request.sheet
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if wanted is not None:
        # The command line gives a position as text.
        if str(wanted) not in map(str, range(len(sheets))):
            raise InputError(
                f"sheet must be one of {quoted(titles)}, or a position from 0, but got {wanted!r}."
            )
        return sheets[int(wanted)]
    heads = {sheet: _as_text(sheet, set(), _HEAD) for sheet in sheets}
    filled = [sheet for sheet in sheets if heads[sheet].strip()] or sheets[:1]
    found = [sheet for sheet in filled if names_velocity(heads[sheet], request)] or filled
    found = [sheet for sheet in found if sheet.sheet_state == "visible"] or found
    if len(found) > 1:
        choices = quoted((sheet.title for sheet in found), "or")
        raise InputError(
            f"One sheet is read, but the currents could be in {choices}. "
            f"Choose one, as in {option(sheet=found[0].title)}."
        )
    return found[0]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small an extent, which would cut rows off
    n_cells = 0
    for row in sheet.iter_rows():
        # Empty cells take no room in the file, but a pointer each in memory.
        check_unpacked(8 * (n_cells := n_cells + len(row) + 1), "pandas.read_excel")
        yield row


def _uncalculated(values: Any, formulas: Any) -> set[tuple[int, int]]:
    """The row and column of each formula that a program wrote and no spreadsheet has worked out."""
    cells = {
        (formula.row, formula.column): saved
        for rows in zip(_rows(values), _rows(formulas), strict=True)
        for saved, formula in zip(*rows, strict=True)
        if formula.data_type == "f"
    }
    # XlsxWriter saves a zero for each, and asks for all to be calculated when the file is opened.
    asks = getattr(values.parent.calculation, "fullCalcOnLoad", False)
    if asks and all(x.value == 0 for x in cells.values()):
        return set(cells)
    return {place for place, x in cells.items() if x.value is None and x.data_type == "n"}


def _as_text(sheet: Any, formulas: set[tuple[int, int]], n_rows: int | None = None) -> str:
    """A line for each row, so that messages give the sheet's own numbers."""
    text, epoch = io.StringIO(), sheet.parent.epoch
    for i, row in enumerate(itertools.islice(_rows(sheet), n_rows), 1):
        cells = ["=" if (i, j) in formulas else _shown(x, epoch) for j, x in enumerate(row, 1)]
        # In a row of values, a cell such as #1 begins no comment.
        literal = is_comment("".join(cells)) and holds_values(cells) and sum(map(bool, cells)) > 2
        cells = [_in_quotes(x) if x[:1] == '"' or (literal and x) else x for x in cells]
        print(*cells, sep="\t", file=text)
    return normalise(text.getvalue())


def _in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _shown(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if isinstance(value, float):
        # A further zero shows that 1.012 is no thousand and twelve.
        return f"{value}0" if f"{value}"[-4:-3] == "." and "e" not in f"{value}" else f"{value}"
    if isinstance(value, datetime.datetime):
        # openpyxl makes a date of a time that has reached 24:00.
        if value < _FIRST_DATE and not re.search(r"(?i)[dy](?![^[]*\])", cell.number_format):
            from openpyxl.utils.datetime import to_excel

            return str(datetime.timedelta(seconds=round(86400 * to_excel(value, epoch), 3)))
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())
