"""The files that -o and --plot ask for."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xprop.errors import InputError, import_extra
from xprop.io.write import atomic_write, write_csv, write_netcdf
from xprop.report.plot import plot
from xprop.report.write_report import write_report

TABLES, PAGES = (".nc", ".csv"), (".html", ".nc")
# A CSV has a row for each value of the first of these that the result holds.
_ROWS = (
    "reject",
    "orientation_error",
    "bearing_difference_lower",
    "clockwise_lower",
    "local_false_alarm_rate",
    "false_alarm_rate",
    "first_time",
)
_WITH_UNITS = ("frequency", "period", "bandwidth", "frequency_low", "frequency_high")


def check_outputs(
    source: Path, output: Path | None, figure: Path | None, kinds: tuple[str, ...]
) -> None:
    """Refuse, before any work is done, what `save` cannot or must not write."""
    for path, suffixes in [(output, kinds), (figure, (".png", ".pdf", ".svg"))]:
        if path is None:
            continue
        same = path.exists() and source.exists() and path.samefile(source)
        if same or source.resolve() in path.resolve().parents:
            raise InputError(f"Writing {str(path)!r} would change the input. Choose another name.")
        if path.suffix.lower() not in suffixes or path.is_dir():
            raise InputError(
                f"{str(path)!r} must name a file that ends in {' or '.join(suffixes)}."
            )
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(
                f"Cannot write in {str(path.parent)!r}. Create it, or choose another folder."
            )
    if figure or (output and output.suffix.lower() == ".html"):
        import_extra("matplotlib", "plot")


def save(result: Any, output: Path | None, figure: Path | None, **style: Any) -> None:
    """Write a result as netCDF, CSV or a page, and its figure. If one fails, neither appears."""
    with ExitStack() as stack:
        if figure:
            drawn, _ = plot(result, **style)
            stack.callback(import_extra("matplotlib.pyplot", "plot").close, drawn)
            partial = stack.enter_context(atomic_write(figure))
            drawn.savefig(partial, format=figure.suffix[1:].lower(), dpi=150)
        if output and output.suffix.lower() == ".html":
            write_report(result, output)
        elif output and output.suffix.lower() == ".csv":
            write_csv(flat_table(result), stack.enter_context(atomic_write(output)))
        elif output:
            write_netcdf(result, stack.enter_context(atomic_write(output)))


def flat_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each frequency or band of each record, and a column for each coherency."""
    dims = result[next(name for name in _ROWS if name in result)].dims
    rows = sorted(dims, key=lambda dim: dim in ("frequency", "band"))
    table = result[[name for name, x in result.data_vars.items() if set(x.dims) <= set(rows)]]
    for mode in result["mode"].values if "canonical_coherency" in result else ():
        coherency = result["canonical_coherency"].sel(mode=mode, drop=True)
        table[f"canonical_coherency_{mode}"] = coherency
    frame = table.expand_dims("row").to_dataframe(dim_order=["row", *rows]).reset_index()
    frame = frame[
        [x for x in dict.fromkeys([*rows, "period", *frame]) if x in frame and x != "row"]
    ]
    units = {name: x.attrs.get("units", "1") for name, x in table.data_vars.items()}
    units |= {name: result[name].units for name in _WITH_UNITS if name in result.variables}
    named = {name: f"{name} ({x})" for name, x in units.items() if x != "1" or name in _WITH_UNITS}
    return frame.rename(columns=named)
