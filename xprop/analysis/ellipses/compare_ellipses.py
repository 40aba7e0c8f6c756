"""Whether two records have the same variance ellipses: a model, a neighbour or another season."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xprop.analysis.ellipses import record_pairs
from xprop.analysis.ellipses.band_filter import Filtered, filter_bands, q_values_of
from xprop.analysis.ellipses.frequency_bands import Bands, edge_records
from xprop.analysis.ellipses.record_pairs import NAMES, concerning
from xprop.ingest.directions import NORTH
from xprop.kernels import ComplexArray, FloatArray, IntArray
from xprop.kernels.ellipse_difference import common_bounds, differences
from xprop.kernels.ellipses import Moments, Sums, shape, uncertainty
from xprop.kernels.multitaper.eigencoefficients import Detrend
from xprop.kernels.options import Plan
from xprop.kernels.preprocess.gaps import Missing
from xprop.pipeline import metadata
from xprop.pipeline.apply import Arrays, ChannelDim, Draft, Output, Records, map_records
from xprop.pipeline.groups import USAGE
from xprop.pipeline.notes import notes_or_refusal
from xprop.pipeline.options import Alpha, Options
from xprop.pipeline.outcome import Note, Outcome
from xprop.pipeline.reading import Data
from xprop.pipeline.screens import analysed_range, screened_status
from xprop.pipeline.status import deliver, words
from xprop.pipeline.tides import Tides, tide_axes, tide_outputs
from xprop.wording import listed, public

_REFERENCES = (
    "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance "
    "components. Biometrics Bulletin, 2, 110-114."
)


@public
def compare_ellipses(
    data: Data,
    other: Data,
    dim: str | None = None,
    *,
    bands: Bands = None,
    tides: Tides = None,
    latitude: float | xr.DataArray | None = None,
    alpha: Alpha = 0.05,
    channel_dim: ChannelDim = None,
    u: str | None = None,
    v: str | None = None,
    dt: Any = None,
    qc: bool = True,
    detrend: Detrend = "mean",
    missing: Missing = "auto",
    frequency_units: str = "cpd",
) -> xr.Dataset:
    """Test whether two records have the same ellipses, and say by how much they differ.

    The records may differ in length and step, and share all, some or none of their times. Each is
    used whole. What they have in common at the times that they share cancels from the errors.

    Parameters
    ----------
    data, other : xarray.Dataset, xarray.DataArray, pandas.DataFrame or complex array
        The currents, in any form that `currents` accepts, with the same north. Depths are matched
        by label, or in order if each has one. Other dimensions are broadcast. Dask input gives a
        lazy result.
    dim : str, optional
        The time dimension, if it cannot be found.
    bands : mapping, pandas.DataFrame or "spectrum", optional
        As in `variance_ellipses`, for a record as short as the shorter and as coarse as the
        coarser of the two.
    tides : "auto" or sequence of str or float, optional
        Lines to remove first from each record, as in `propriety_test`.
    latitude : float or xarray.DataArray, optional
        Degrees north, for the near-inertial band. The default is that of `data`, else of `other`.
    alpha : float or sequence of float
        The limits have confidence 1 − alpha. A sequence adds the dimension ``alpha``.
    channel_dim : str or False, optional
        The dimension of the depths, which ``q_value`` allows for: by default the vertical one.
    u, v, dt, qc, detrend, missing, frequency_units
        As in `propriety_test`, for both records. If they need different ones, pass each through
        `currents` first.

    Returns
    -------
    xarray.Dataset
        Along ``band`` and the depths: ``bearing_difference`` (`other` minus `data`, clockwise,
        from −90 to 90 degrees), ``anisotropy_difference`` and ``variance_ratio`` (`other` over
        `data`), each with ``…_lower`` and ``…_upper``; ``p_value`` of the same shape and
        direction, whatever the size; and ``q_value``. The limits of the bearing may pass ±90, and
        are −90 and 90 where either record shows no direction. Limits and p-values are NaN where
        a band holds too few cycles. Each record's own ``bearing``, ``bearing_error``,
        ``anisotropy``, ``major`` and ``minor`` (m s-1), ``n_samples``, ``status`` and
        ``tide_removed`` end in ``_data`` or ``_other``. ``status`` holds the flags of both.

    Raises
    ------
    InputError
        If the records have different norths or no depth in common, or one cannot resolve a band.

    Warns
    -----
    DataWarning
        If data in memory were filled in or left out. It says in which record.

    Examples
    --------
    >>> import numpy as np, xprop
    >>> z = xprop.currents(xprop.simulate.mooring(4000, 2, band=(1.8, 2.2), coherency=0.8))
    >>> turned = z.copy(data=z.data * np.exp(-1j * np.radians(15)))
    >>> found = xprop.compare_ellipses(z, turned).sel(band="semidiurnal", depth=100)
    >>> round(float(found.bearing_difference)), bool(found.q_value < 0.05)
    (15, True)
    """
    options = Options(
        dim,
        channel_dim=channel_dim,
        u=u,
        v=v,
        dt=dt,
        qc=qc,
        alpha=alpha,
        detrend=detrend,
        tides=tides,
        missing=missing,
        frequency_units=frequency_units,
    )
    with concerning("data"):
        first = options.read(data)
    with concerning("other"):
        second = options.read(other)
    return deliver(run(first, second, options, bands, latitude))


def run(
    first: Records, second: Records, options: Options, bands: Bands = None, latitude: Any = None
) -> Outcome:
    """`compare_ellipses` of records that have been read."""
    doubts = record_pairs.check_alike(first, second)
    label = record_pairs.other_depth(first, second)
    first, second, unmatched = record_pairs.match_depths(first, second)
    channel_dim = first.channel_dim or second.channel_dim
    pair = [replace(x, channel_dim=None) for x in (first, second)]
    edges, cut = record_pairs.common_edges(bands, pair[0], pair[1], options, latitude)
    plans = []
    for name, records in zip(NAMES, pair, strict=True):
        with concerning(name):
            plans.append(options.plan(records, 0, np.arange(1)))

    units = options.units(first)
    limits, coords = edge_records(edges, pair[0], units)
    own = _own_outputs(plans[0])
    outputs = _outputs(first, second)
    outputs |= {f"{key}_{name}": x for key, x in own.items() for name in NAMES}
    axes = {"band": coords["band"], "alpha": metadata.alpha_axis(options.alpha)}
    axes |= tide_axes(plans[0], units)
    kernel = partial(
        _compare_block,
        plans=plans,
        starts=(0, record_pairs.later_by(first, second)),
        steps=np.array([1, second.series.step / first.series.step]),
    )
    variables, new_axes = map_records(kernel, [*pair, limits], outputs, axes, cost=8)
    variables["q_value"] = q_values_of(variables["p_value"], channel_dim)

    told = [*doubts, *unmatched, *cut]
    for name, records in zip(NAMES, pair, strict=True):
        usage = {key: variables[f"{key}_{name}"] for key in USAGE}
        between = analysed_range(coords, options.units(records).per_sample)
        usage["status"] = screened_status(usage, records, between=between)
        variables[f"status_{name}"] = usage["status"]
        with concerning(name):
            notes = notes_or_refusal(usage, [records], "variance_ellipses", options)
        if notes:
            told.append(f"In {NAMES[name]}: {' '.join(dict.fromkeys(map(words, notes)))}")
        del variables[f"n_channels_{name}"], variables[f"channel_used_{name}"]
    told += _not_compared(variables, coords)

    wanted = ("bearing_difference", "anisotropy_difference", "variance_ratio", "p_value", "q_value")
    draft = Draft({x: variables[x] for x in wanted} | variables, {**new_axes, **coords, **label})
    silent = [replace(x, series=replace(x.series, notes=())) for x in pair]
    result, _ = metadata.finalise_result(
        draft, silent, compare_ellipses, options.resolved(plans[0]), _REFERENCES
    )
    result["status"] = result["status_data"].variable | result["status_other"].variable
    result["status"].attrs = USAGE["status"].attributes()
    result.attrs["channel_dim"] = channel_dim or "false"
    result.attrs["bands_selected"] = metadata.as_attribute(isinstance(bands, pd.DataFrame))
    if len({x.series.values.attrs.get(NORTH) for x in pair}) > 1:
        result.attrs[NORTH] = "not stated"
    if doubts:
        result.attrs["comment"] = " ".join(doubts)
    return Outcome(result, tuple(Note("input", {"text": text}) for text in told))


def _outputs(*pair: Records) -> dict[str, Output]:
    each, outputs = ("band",), {}
    for name, (meaning, units) in {
        "bearing_difference": ("other's major axis, clockwise from the first's", "degree"),
        "anisotropy_difference": ("other's anisotropy less the first's", "1"),
        "variance_ratio": ("other's variance over the first's", "1"),
    }.items():
        outputs[name] = Output(meaning, each, units=units)
        for end in ("lower", "upper"):
            long_name = f"{end} confidence limit of the {name.replace('_', ' ')}"
            outputs[f"{name}_{end}"] = Output(long_name, ("band", "alpha"), units=units)
    outputs["p_value"] = Output("p-value of the same shape and direction", each)
    for (name, whose), records in zip(NAMES.items(), pair, strict=True):
        speed = records.series.values.attrs.get("units", "1")
        outputs |= {
            f"bearing_{name}": Output(
                f"major axis of {whose}, clockwise from north", each, units="degree"
            ),
            f"bearing_error_{name}": Output(
                f"half of the interval of the bearing of {whose}", ("band", "alpha"), units="degree"
            ),
            f"anisotropy_{name}": Output(f"anisotropy of {whose}", each),
            f"major_{name}": Output(
                f"rms speed along the major axis of {whose}", each, units=speed
            ),
            f"minor_{name}": Output(
                f"rms speed along the minor axis of {whose}", each, units=speed
            ),
        }
    return outputs


def _own_outputs(plan: Plan) -> dict[str, Output]:
    """What `filter_bands` writes about one record."""
    return USAGE | tide_outputs(plan)


def _not_compared(variables: dict[str, xr.Variable], coords: dict[str, xr.Variable]) -> list[str]:
    """A sentence on the bands in which two usable records in memory could not be compared."""
    if variables["variance_ratio"].chunks is not None:
        return []
    usable = (variables["n_samples_data"] > 0) & (variables["n_samples_other"] > 0)
    bands, exists = coords["band"].values, coords["frequency_low"].notnull()
    lost = (variables["variance_ratio"].isnull() & usable & exists).values
    lost = lost.reshape(-1, bands.size).any(0)
    text = (
        f"What is left of a record is too short or too coarse for {listed(bands[lost])}. The "
        "differences are NaN there."
    )
    return [text] if lost.any() else []


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _compare_block(
    first: ComplexArray,
    second: ComplexArray,
    edges: FloatArray,
    *,
    plans: Sequence[Plan],
    starts: Sequence[float],
    steps: FloatArray,
    out: Arrays,
) -> None:
    """Compare two blocks ``[record, 1, time]``. Time is counted in steps of the first."""
    for records in _with_the_same_gaps(first, second):
        blocks = first[records], second[records]
        grids = [
            x + y * np.arange(z.shape[-1]) for x, y, z in zip(starts, steps, blocks, strict=True)
        ]
        times = [t[np.isfinite(z[0, 0])] for t, z in zip(grids, blocks, strict=True)]
        usable = min(map(len, times)) > 1
        bounds, filtered = common_bounds(*times) if usable else np.zeros(2), []
        for i, name in enumerate(NAMES):
            own = {key: out[f"{key}_{name}"][records] for key in _own_outputs(plans[i])}
            marks, limits = np.searchsorted(grids[i], bounds), edges[records] * steps[i]
            filtered.append([*filter_bands(blocks[i], limits, plans[i], own, marks)])
            for key, values in own.items():
                out[f"{key}_{name}"][records] = values
            for part in filtered[i]:
                for key, values in _own_ellipses(part, plans[i].alpha).items():
                    out[f"{key}_{name}"][records[part.records]] = values

        for parts in product(*filtered):
            both, *rows = np.intersect1d(parts[0].records, parts[1].records, return_indices=True)
            if not both.size:
                continue
            spacing = np.array([np.median(np.diff(t)) for t in times])
            spans = np.array([np.ptp(t) for t in times]) + spacing
            held = record_pairs.comparable(edges[records[both]], spans, spacing)
            alike = all(np.isclose(x[0], x[1], 1e-9) for x in (spans, spacing))
            for key, values in _differences(parts, rows, plans[0].alpha, alike).items():
                values[~held] = np.nan
                out[key][records[both]] = values


def _with_the_same_gaps(*blocks: ComplexArray) -> Iterator[IntArray]:
    """The records in sets that can share their blocks of time."""
    sets: dict[bytes, list[int]] = {}
    for record, gaps in enumerate(np.hstack([np.packbits(np.isnan(z[:, 0]), -1) for z in blocks])):
        sets.setdefault(gaps.tobytes(), []).append(record)
    return map(np.array, sets.values())


def _own_ellipses(part: Filtered, alpha: Sequence[float]) -> dict[str, FloatArray]:
    moments = Moments.of(part.own)
    found, error = shape(moments), uncertainty(moments, np.array(alpha))["orientation_error"]
    kept = {key: found[key] for key in ("bearing", "anisotropy", "major", "minor")}
    return kept | {"bearing_error": np.where(part.held[..., None], error, np.nan)}


def _differences(
    parts: Sequence[Filtered], rows: Sequence[IntArray], alpha: Sequence[float], alike: bool
) -> dict[str, FloatArray]:
    def take(sums: Sums, row: IntArray) -> Sums:
        power, relation, observations, independent, lines = sums
        return Sums(power[row], relation[row], observations, independent[row], lines[row])

    own = [Moments.of(take(x.own, row)) for x, row in zip(parts, rows, strict=True)]
    common = [take(x.given, row) for x, row in zip(parts, rows, strict=True)]
    return differences(own, common, np.array(alpha), alike)
