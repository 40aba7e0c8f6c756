"""The argument ``bands``: named ranges of frequency, the oceanographer's by default."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError
from xprop.ingest import coordinates
from xprop.ingest.units import DAY, FrequencyUnits
from xprop.kernels.preprocess.constituents import inertial_frequency
from xprop.pipeline.apply import Records
from xprop.wording import either, option

Bands: TypeAlias = Mapping[str, tuple[float, float]] | pd.DataFrame | Literal["spectrum"] | None
Edges = dict[str, tuple[Any, Any]]  # by name: numbers, or Variables along the records

# In cycles per day. A slow band is narrow, or its slowest few cycles would be all that it shows.
_SLOW = {
    "3-10 yr": (1 / 3650, 1 / 1095),
    "1-3 yr": (1 / 1095, 1 / 365),
    "90-365 d": (1 / 365, 1 / 90),
    "30-90 d": (1 / 90, 1 / 30),
    "10-30 d": (1 / 30, 1 / 10),
}
_FAST = {
    "subinertial": (0.1, 0.8),
    "diurnal": (0.8, 1.2),
    "semidiurnal": (1.8, 2.2),
    "supertidal": (2.2, np.inf),
}
_LEAST_CYCLES = 2  # of the slowest motion in a default band
_NARROWEST_ROW = 8  # Fourier frequencies: a test's band may be a single one, which holds nothing
_NARROWEST_IN_SPECTRUM = 12  # Fourier frequencies: with fewer, hardly any direction could show


def band_edges(bands: Bands, records: Records, units: FrequencyUnits, latitude: Any) -> Edges:
    """Each band's (low, high) in ``units``, no higher than the Nyquist frequency."""
    degrees = find_latitude(latitude, records)
    nyquist, resolution = units.per_sample / 2, units.per_sample / records.n_times
    if bands is None:
        return _oceanographic(records, units, degrees) or _octaves(nyquist, resolution)
    if is_spectrum(bands):
        return _half_octaves(records, resolution)
    if isinstance(bands, pd.DataFrame):
        bands = _from_table(bands, resolution)
    if not isinstance(bands, Mapping) or not bands:
        raise InputError(
            "bands must map names to (low, high), as in bands={'M2': (1.8, 2.1)}, or be the table "
            f"of a test's bands(), and hold one band or more; or be 'spectrum'. It is "
            f"{bands!r:.60}."
        )
    edges = {}
    for name, ends in bands.items():
        try:
            low, high = (float(end) for end in (() if isinstance(ends, str) else ends))
        except (TypeError, ValueError):
            low = high = np.nan
        if not 0 <= low <= min(high, nyquist) - resolution * (1 - 1e-9):
            raise InputError(
                f"A band must be (low, high), from 0 to {nyquist:.6g} "
                f"{units.label} and at least {resolution:.3g} wide, but {name!r} is {ends!r}. "
                f"Widen or move it, or set {option('frequency_units')}."
            )
        edges[str(name)] = low, min(high, nyquist)
    return edges


def is_spectrum(bands: Bands) -> bool:
    """Whether the ellipse spectrum is asked for."""
    return isinstance(bands, str) and bands == "spectrum"


def edge_records(
    edges: Edges, records: Records, units: FrequencyUnits
) -> tuple[Records, dict[str, xr.Variable]]:
    """The edges as a kernel's input ``[record, band, 2]`` in cycles a sample; their coordinates."""
    low, high = (_along_bands(ends) for ends in zip(*edges.values(), strict=True))
    both = xr.DataArray(xr.Variable.concat([low, high], "<edge>") / units.per_sample)
    coords = {"band": xr.Variable("band", list(edges), {"long_name": "band of frequencies"})}
    for name, edge in {"low": low, "high": high}.items():
        attrs = {"long_name": f"{name}est frequency of the band", "units": units.label}
        coords[f"frequency_{name}"] = xr.Variable(["band", *edge.dims[1:]], edge.data, attrs)
    return Records(replace(records.series, values=both, dim="<edge>"), "<band>"), coords


def _along_bands(ends: Sequence[Any]) -> xr.Variable:
    """One edge of every band. Where any depends on latitude, all lie along its dimensions."""
    if not (varying := [end for end in ends if isinstance(end, xr.Variable)]):
        return xr.Variable("<band>", np.array(ends, float))
    variables = [xr.as_variable(1.0 * end).set_dims(varying[0].sizes) for end in ends]
    return xr.Variable.concat(variables, "<band>")


def find_latitude(latitude: Any, records: Records) -> xr.Variable | None:
    """Degrees north along the batch dimensions: as given, or else the currents' own."""
    if latitude is not None:
        return degrees_along(records, latitude, 90, "latitude must be in degrees north")
    own = coordinates.latitude(records.series.values)
    if own is None or not set(own.dims) <= set(records.batch):
        return None
    return own.where(abs(own) <= 90).variable.to_base_variable()  # a fill value is no latitude


def degrees_along(records: Records, degrees: Any, most: float, rule: str) -> xr.Variable:
    """An angle of up to ±``most`` for each record, from an argument that has this ``rule``."""
    if isinstance(degrees, Real) and not isinstance(degrees, bool) and abs(float(degrees)) <= most:
        return xr.Variable((), float(degrees))
    if (
        isinstance(degrees, xr.DataArray)
        and degrees.dtype.kind in "fiu"
        and set(degrees.dims) <= set(records.batch)
        and (degrees.chunks is not None or not (abs(degrees) > most).any())
    ):
        with suppress(ValueError):
            return degrees.reindex_like(records.series.values).variable.to_base_variable()
    forms = either(f": a number, or a DataArray along the records, {list(records.batch)}", "")
    raise InputError(f"{rule}, from -{most} to {most}{forms}. It is {degrees!r}.")


def _oceanographic(records: Records, units: FrequencyUnits, latitude: xr.Variable | None) -> Edges:
    """The usual bands that the record holds. Which those are follows from its clock alone."""
    per_day = DAY / records.series.step
    days, nyquist = records.n_times / per_day, per_day / 2
    if not records.series.physical or days < _LEAST_CYCLES:
        return {}
    slowest = _LEAST_CYCLES / days
    named = {name: ends for name, ends in _SLOW.items() if ends[0] >= slowest} | _FAST
    cut = {name: (max(low, slowest), min(high, nyquist)) for name, (low, high) in named.items()}
    edges: Edges = {name: x for name, x in cut.items() if (x[1] - x[0]) * days >= 1}

    if latitude is not None:
        inertial = abs(latitude.copy(data=inertial_frequency(latitude.data)))
        low, high = 0.8 * inertial, 1.2 * inertial
        if "subinertial" in edges:
            # Near the equator, the band keeps its usual edge rather than vanish.
            start, end = edges["subinertial"]
            edges["subinertial"] = start, low.where((low > 0.2) & (low < end), end)
        for start, end in (_FAST["diurnal"], _FAST["semidiurnal"]):
            low = low.where((inertial < end) | (low > end), end)
            high = high.where((inertial > start) | (high < start), start)
        if "diurnal" in edges:
            held = (low >= slowest) & (high <= nyquist)
            edges["near-inertial"] = low.where(held), high.where(held)
    order = [*_SLOW, "subinertial", "diurnal", "near-inertial", "semidiurnal", "supertidal"]
    scale = units.per_sample / per_day
    return {x: (edges[x][0] * scale, edges[x][1] * scale) for x in order if x in edges}


def _octaves(nyquist: float, resolution: float) -> Edges:
    count = max(int(np.log2(nyquist / (4 * resolution))), 1)
    return by_edges((high / 2, high) for high in nyquist / 2.0 ** np.arange(count)[::-1])


def _half_octaves(records: Records, resolution: float) -> Edges:
    """The bands of the spectrum. Each species of tide lies in the middle of one."""
    nyquist, least = records.n_times / 2, _NARROWEST_IN_SPECTRUM  # in cycles per record
    days = records.n_times * (records.series.step / DAY if records.series.physical else 1)
    grid = days * 2 ** np.arange(-39.75, 40, 0.5)
    wide = grid[
        (grid * (2**0.5 - 1) >= least) & (grid <= np.minimum(0.85 * nyquist, nyquist - least))
    ]
    fast = [*wide, nyquist]
    count = max(int((fast[0] - _LEAST_CYCLES) / least), 1)
    slow = np.linspace(min(_LEAST_CYCLES, nyquist / 2), fast[0], count, endpoint=False)
    return by_edges(pairwise(resolution * np.append(slow, fast)))


def _from_table(table: pd.DataFrame, resolution: float) -> Edges:
    if not {"frequency_low", "frequency_high"} <= set(table) or table.empty:
        raise InputError(
            "A table of bands needs rows with a frequency_low and a frequency_high, but this has "
            f"{len(table)} rows of {list(table)}. If the test found no band, leave bands out."
        )
    low, high = np.sort(np.abs(table[["frequency_low", "frequency_high"]].to_numpy(float))).T
    spare = np.maximum(_NARROWEST_ROW * resolution - (high - low), 0) / 2
    rows = np.unique(np.column_stack([np.maximum(low - spare, 0), high + spare]), axis=0)
    return by_edges(rows.tolist())


def by_edges(pairs: Iterable[Sequence[float]]) -> dict[str, tuple[float, float]]:
    """Bands named after their edges, with as few digits as tell them all apart."""
    edges = list(dict.fromkeys((float(low), float(high)) for low, high in pairs))
    for digits in range(3, 18):
        names = [
            " to ".join(
                np.format_float_positional(x, digits, fractional=False, trim="-") for x in pair
            )
            for pair in edges
        ]
        if len(set(names)) == len(names):
            break
    return dict(zip(names, edges, strict=True))
