"""Currents by the compass, turned to true north."""

from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xprop.errors import InputError, import_extra
from xprop.ingest import conventions, coordinates
from xprop.ingest.directions import NORTH, REFERENCE, describe_north
from xprop.wording import option

Declination: TypeAlias = float | Literal["igrf"] | None


def check_declination(declination: Any) -> None:
    """Refuse what is neither an angle nor the name of the model."""
    is_angle = isinstance(declination, Real) and not isinstance(declination, bool)
    is_model = isinstance(declination, str) and declination == "igrf"
    if not (declination is None or is_model or (is_angle and abs(declination) <= 180)):
        raise InputError(
            f"A declination is from -180 to 180 degrees, east positive, but got {declination!r}. "
            f"Use for example {option(declination=-29)}, or {option(declination='igrf')}."
        )


def turn_to_true_north(values: xr.DataArray, dim: str, declination: float | str) -> xr.DataArray:
    """Add the declination to every bearing. A turn is complex-linear, so it keeps propriety."""
    if values.attrs[NORTH] in ("true", "grid"):
        raise InputError(
            "A declination corrects bearings from magnetic north, but these are stated to be from "
            f"{describe_north(values.attrs)}. Leave {option('declination')} out, or if the data "
            "are wrong about that, give the velocities the attribute north='magnetic'."
        )
    degrees = _igrf(values, dim) if isinstance(declination, str) else xr.Variable((), declination)
    turn = degrees.copy(data=np.exp(-1j * np.radians(degrees.values.astype(float))))
    turned = values.copy(deep=False, data=(values.variable * turn).data)
    turned.attrs = {key: x for key, x in values.attrs.items() if key != REFERENCE}
    return turned.assign_attrs({NORTH: "true", "declination": float(degrees.mean())})


def _igrf(values: xr.DataArray, dim: str) -> xr.Variable:
    """Degrees east by the International Geomagnetic Reference Field, at each place and time."""
    ppigrf = import_extra("ppigrf", "igrf")
    way_out = f"Give the angle in degrees instead, as in {option(declination=-29)}."
    names = [coordinates.position_names(values, axis) for axis in ("longitude", "latitude")]
    place = xr.broadcast(*(values[found[0]].compute() for found in names if found))
    if len(place) < 2 or not ((abs(place[0]) <= 360) & (abs(place[1]) <= 90)).all():
        raise InputError(
            "The IGRF needs a fixed latitude and longitude for each record, but the data lack "
            f"them. {way_out}"
        )
    dates = values[dim].variable.to_base_variable()
    if conventions.START in values.coords and dates.dtype.kind == "m":
        dates = values[conventions.START].variable + dates
    epochs = ppigrf.ppigrf.read_shc()[0].index
    if dates.dtype.kind != "M" or dates.min() < epochs[0] or dates.max() > epochs[-1]:
        raise InputError(
            f"The IGRF needs dates from {epochs[0]:%Y} to {epochs[-1]:%Y} in the ordinary "
            f"calendar, but the times run from {dates.values.min()} to {dates.values.max()}. "
            f"{way_out}"
        )
    # The declination drifts by up to a few degrees in a decade, and evenly within a year.
    first, last = (pd.Timestamp(x.values[()]).floor("D") for x in (dates.min(), dates.max()))
    knots = pd.date_range(first, last, periods=2 + (last - first).days // 365)
    east, north, _ = ppigrf.igrf(place[0].values, place[1].values, 0, knots.to_pydatetime())
    angles = np.degrees(np.unwrap(np.arctan2(east, north), axis=0))
    angles = angles.reshape(knots.size, *place[0].shape)
    degrees: xr.Variable = xr.apply_ufunc(
        lambda days, yearly: np.interp(days, (knots - first) / pd.Timedelta(days=1), yearly),
        (dates - first.to_datetime64()) / np.timedelta64(1, "D"),
        xr.Variable(("<knot>", *place[0].dims), angles),
        input_core_dims=[[dim], ["<knot>"]],
        output_core_dims=[[dim]],
        vectorize=True,
    )
    return degrees
