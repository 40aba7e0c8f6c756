import numpy as np
import pint
import pytest
import xarray as xr
from ingest.moorings import DIMS, TIMES, Z, assert_reads, mooring

from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.errors import InputError
from xprop.ingest.currents import holds_currents, read_currents

EAST, NORTH = "eastward_sea_water_velocity", "northward_sea_water_velocity"


def polar(speed="speed", direction="direction", turn=0, **attrs):
    bearing = (90 - np.angle(Z, deg=True) + turn) % 360
    variables = {speed: (DIMS, abs(Z), {"units": "m/s"}), direction: (DIMS, bearing, attrs)}
    return xr.Dataset(variables, mooring().coords)


def stacked(labels, **attrs):
    parts = {"E": Z.real, "N": Z.imag}
    data = np.stack([parts.get(label, np.ones(Z.shape)) for label in labels])
    return xr.Dataset({"vel": (("dir", *DIMS), data)}, {"dir": labels, "time": TIMES}, attrs)


USUAL_NAMES = """u,v U,V UCUR,VCUR EWCT,NSCT LCEWAP01,LCNSAP01 LCEWZZ01,LCNSZZ01 u_1205,v_1206
    U_320,V_321 uo,vo vozocrtx,vomecrty UVEL,VVEL water_u,water_v u_eastward,v_northward
    East,North ve,vn
    vel_east,vel_north EastVelocity,NorthVelocity current_u,current_v u_cm_s,v_cm_s vel_x,vel_y
    eastward_sea_water_velocity,northward_sea_water_velocity zonal_current,meridional_current
    VEL_MAGNETIC_EAST,VEL_MAGNETIC_NORTH east_west_current,north_south_current Vx,Vy
    EWCT_01,NSCT_01 LCEWAP01_2,LCNSAP01_2 u_1205_1,v_1206_1 u_rho,v_rho UE_VEL_C,VN_VEL_C
    mesh2d_ucx,mesh2d_ucy velocityZonal,velocityMeridional horizontalVelX,horizontalVelY ocu,ocv
    timeMonthly_avg_velocityZonal,timeMonthly_avg_velocityMeridional"""


@pytest.mark.parametrize("names", USUAL_NAMES.split())
def test_usual_names(names):
    assert_reads(read_currents(mooring(*names.split(","))))


@pytest.mark.parametrize(
    ("key", "east", "north"),
    [
        ("standard_name", EAST, NORTH),
        ("standard_name", "sea_water_x_velocity", "sea_water_y_velocity"),
        ("sdn_parameter_urn", "SDN:P01::LCEWEL01", "SDN:P01::LCNSEL01"),
        ("long_name", "ZONAL CURRENT (CM/S)", "MERIDIONAL CURRENT (CM/S)"),
    ],
)
def test_attributes_identify_any_name(key, east, north):
    ds = mooring("b", "a")
    ds.b.attrs[key], ds.a.attrs[key] = east, north
    assert_reads(read_currents(ds[["a", "b"]]))


@pytest.mark.parametrize(
    ("names", "attrs"),
    [
        ("uwind,vwind", {}),
        ("wind_u,wind_v", {}),
        ("u10,v10", {}),
        ("u_ship,v_ship", {}),
        ("bt_east,bt_north", {}),
        ("u_err,v_err", {}),
        ("UCUR_std,VCUR_std", {}),
        ("ubar,vbar", {}),
        ("x,y", {}),
        ("wind_speed,wind_direction", {}),
        ("speed,direction", {"long_name": "Ship motion"}),
        ("u,v", {"standard_name": "eastward_wind"}),
        ("u,v", {"long_name": "bottom track velocity"}),
        ("u,v", {"standard_name": f"{EAST} standard_error"}),
        ("u,v", {"cell_methods": "time: standard_deviation"}),
        ("u,v", {"standard_name": EAST, "long_name": "Standard deviation of the current"}),
        ("u,v", {"standard_name": f"barotropic_{EAST}"}),
        ("u,v", {"standard_name": f"bolus_{EAST}"}),
        ("u,v", {"standard_name": f"{EAST}_due_to_tides"}),
        ("u,v", {"long_name": "barotropic velocity"}),
        ("U,V", {"description": "x-wind component"}),
        ("u,v", {"sdn_parameter_name": "Eastward wind velocity in the atmosphere"}),
    ],
)
def test_other_vectors_are_taken_only_when_named(names, attrs):
    u, v = names.split(",")
    ds = mooring(u, v, **attrs)
    assert not holds_currents(ds)
    with pytest.raises(InputError, match=f"no currents.*'{u}'"):
        read_currents(ds)
    assert_reads(read_currents(ds, u=u, v=v))
    assert_reads(
        read_currents(ds.copy(data=dict.fromkeys(ds, Z.imag)).assign(mooring("EWCT", "NSCT")))
    )


@pytest.mark.parametrize("other", [mooring("UCUR", "VCUR"), xr.Dataset({"z": (DIMS, Z)})])
def test_two_readings_are_both_named(other):
    ds = mooring().assign(other)
    assert holds_currents(ds)
    with pytest.raises(InputError, match="u='u', v='v'") as error:
        read_currents(ds)
    name = next(iter(other))
    assert f"u='{name}'" in str(error.value)
    assert_reads(read_currents(ds.assign(u=0 * ds.u), u=name))


@pytest.mark.parametrize(
    ("name", "lesser"),
    [
        ("x_sea_water_velocity", False),
        ("surface_eastward_geostrophic_sea_water_velocity", False),
        ("surface_geostrophic_sea_water_x_velocity_assuming_mean_sea_level_for_geoid", True),
        ("surface_eastward_geostrophic_sea_water_velocity_assuming_sea_level_for_geoid", True),
        (f"geostrophic_{EAST}", True),
        (f"{EAST}_assuming_no_tide", True),
        (f"{EAST}_at_sea_floor", True),
    ],
)
def test_every_standard_name_of_a_current(name, lesser):
    ds = mooring("a", "b")
    ds.a.attrs["standard_name"] = name
    ds.b.attrs["standard_name"] = name.replace("east", "north").replace("x_", "y_")
    assert_reads(read_currents(ds))
    assert_reads(read_currents(ds.assign(2 * mooring())), 2 * Z if lesser else Z)


def declared(u, v, scale=1, **attrs):
    ds = mooring(u, v, **attrs).copy(data={u: scale * Z.real, v: scale * Z.imag})
    ds[u].attrs["standard_name"], ds[v].attrs["standard_name"] = EAST, NORTH
    return ds


@pytest.mark.parametrize(
    "other",
    [
        declared("a", "b", 2, cell_methods="time: maximum"),
        declared("a", "b", 2, cell_methods="depth: mean time: minimum (interval: 1 hr)"),
        declared("u_max", "v_max", 2),
        declared("u_ship", "v_ship", 2),
    ],
)
def test_the_mean_is_told_from_its_companions(other):
    mean = declared("p", "q", cell_methods="time: mean (comment: maximum of 6 pings)")
    assert_reads(read_currents(other.assign(mean)))


def test_a_standard_name_outranks_a_name_and_a_stray_legend():
    legend = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    series = read_currents(declared("u_gps", "v_gps", **legend).assign(w=mooring(**legend).u))
    assert_reads(series)
    assert not series.notes


def test_standard_names_outrank_usual_ones():
    ds = (2 * mooring()).assign(mooring("a", "b"))
    ds.a.attrs["standard_name"], ds.b.attrs["standard_name"] = EAST, NORTH
    assert_reads(read_currents(ds))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"u": "U", "v": "v"}, "must name a variable.*'u' and 'v'"),
        ({"u": "u", "v": "u"}, "two different"),
        ({"u": "u", "direction": "v"}, "either"),
        ({"speed": "u"}, "give both"),
        ({"u": mooring().u, "v": "v"}, "a DataArray"),
    ],
)
def test_bad_names(names, message):
    with pytest.raises(InputError, match=message):
        read_currents(mooring(), **names)


@pytest.mark.parametrize(
    "ds",
    [
        polar(),
        polar("CSPD", "CDIR", units="degree"),
        polar("HCSP", "HCDT", long_name="Current direction, clockwise from true north"),
        polar("HCSP_01", "HCDT_01"),
        polar("water_spd", "water_dir", units="degrees_true"),
        polar("Velocity", "Dir", units="°"),
        polar("CSPD", "CDIR_MAG", comment="Axes were turned 2 degrees anticlockwise."),
        polar("U_mag", "U_dir", units="degrees_CW_from_N"),
        polar(units="degrees from True", comment="Flowing toward, not coming from"),
        polar(units="degrees from", turn=180),
        polar(comment="The direction the current is coming from.", turn=180),
        polar(direction="direction_from_north"),
        polar(direction="direction_from", turn=180),
        polar(standard_name="sea_water_velocity_from_direction", turn=180),
        polar(long_name="Direction from which the current flows", turn=180),
        polar().assign(direction=(DIMS, np.pi / 2 - np.angle(Z), {"units": "radians"})),
    ],
)
def test_speed_and_direction(ds):
    assert_reads(read_currents(ds))


def test_speed_and_direction_give_the_same_statistic():
    expected = propriety_test(mooring(), K=8).M
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(propriety_test(polar(), K=8).M, expected, rtol=1e-9)


def test_a_rising_bearing_turns_clockwise():
    ds = xr.Dataset({"speed": ("time", np.ones(4)), "direction": ("time", [0, 90, 180, 270])})
    assert_reads(read_currents(ds), [1j, 1, -1j, -1], step=1)


@pytest.mark.parametrize(
    "attrs",
    [
        *({"units": x} for x in ["degCCW", "degrees_CW_from_East", "degrees*10", "m/s", "degC"]),
        {"long_name": "Direction, counter-clockwise"},
        {"long_name": "Direction, CounterClockwise"},
        {"units": "deg", "description": "flow direction, CCW from X/East/streamwise"},
    ],
)
def test_other_directions_are_refused(attrs):
    with pytest.raises(InputError, match="A direction must"):
        read_currents(polar(**attrs))


@pytest.mark.parametrize("labels", [["E", "N", "U"], ["N", "E"], ["E", "N", "U", "err"]])
def test_components_along_a_dimension(labels):
    ds = stacked(labels)
    averaged = ds.vel.assign_attrs(long_name="Water Velocity").to_dataset(name="vel_avg")
    for data in ds.assign(vel_bt=2 * ds.vel), ds.vel, averaged:
        series = read_currents(data)
        assert_reads(series)
        assert set(series.values.coords) == {"time"}


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (stacked([1, 2, 3, 4], coord_sys="beam"), "in beam coordinates"),
        (stacked(["X", "Y", "Z"], coord_sys="inst"), "in inst coordinates"),
        (stacked([1, 2, 3]).rename(dir="beam"), "in beam coordinates"),
        (stacked([1, 2, 3]), "must be labelled"),
        (mooring("vel1", "vel2"), "in beam coordinates"),
        (mooring().assign_attrs(coord_sys="beam"), "in beam coordinates"),
        (mooring("U", "V").assign_attrs(coord_sys="beam"), "in beam coordinates"),
        (mooring("vel_x", "vel_y").assign_attrs(coord_sys="XYZ"), "xyz coord.*u='vel_x'"),
    ],
)
def test_other_frames_are_refused(ds, message):
    assert holds_currents(ds)
    with pytest.raises(InputError, match=message):
        read_currents(ds)


def test_staggered_grids_are_refused_unless_a_collocated_pair_is_there():
    ds = xr.Dataset({"u": (("time", "xi_u"), Z.real[:, 1:]), "v": (("time", "xi_v"), Z.imag)})
    with pytest.raises(InputError, match=r"staggered.*interpolate"):
        read_currents(ds)
    assert_reads(read_currents(ds.assign(mooring("u_eastward", "v_northward"))))


@pytest.mark.parametrize("v_dim", ["depth", "depthv"])
def test_the_surface_current_does_not_stand_for_the_profile(v_dim):
    surface = mooring("a", "b").isel(depth=0, drop=True)
    for name, standard in ("a", EAST), ("b", NORTH):
        surface[name].attrs["standard_name"] = f"surface_{standard}"
    with pytest.raises(InputError, match=r"u='a', v='b'.*u='u', v='v'"):
        read_currents(mooring().assign(surface).assign(v=(("time", v_dim), Z.imag)))


def test_staggered_grids_of_one_shape_are_refused():
    ds = mooring().rename(depth="x").assign_coords(lon_u=("x", [0, 1, 2]), lon_v=("x", [1, 2, 3]))
    ds.u.encoding["coordinates"], ds.v.encoding["coordinates"] = "lon_u", "lon_v"
    with pytest.raises(InputError, match="staggered"):
        read_currents(ds)


def test_components_merged_from_different_times_are_refused():
    ds = mooring()
    with pytest.raises(InputError, match="share their times"):
        read_currents(xr.merge([ds.u[::2], ds.v[1::2]], join="outer"))


def test_components_in_different_units_and_orders():
    ds = mooring()
    ds["v"] = (DIMS[::-1], 100 * Z.imag.T, {"units": "cm/s"})
    assert_reads(read_currents(ds))
    assert read_currents(ds).values.units == "m s-1"


def test_quantities():
    registry = pint.UnitRegistry()
    registry.formatter.default_format = "~L"
    ds = mooring().assign(
        u=(DIMS, Z.real * 1000 * registry("mm/s")), v=(DIMS, Z.imag * 3.6 * registry("km/h"))
    )
    assert_reads(read_currents(ds, dt=registry("60 min")))


def test_pint_xarray_with_quantified_coordinates():
    pytest.importorskip("pint_xarray")
    ds = mooring(units="m/s").assign_coords(time=np.arange(48.0))
    series = read_currents(ds.pint.quantify(depth="m", time="hour"))
    assert_reads(series)
    assert series.values.sel(depth=20).depth.units == "meter"


def test_unknown_units_stay_unknown():
    assert "units" not in read_currents(mooring().drop_attrs()).values.attrs


@pytest.mark.parametrize(("units", "message"), [("degC", "units of speed"), ("", "or neither")])
def test_wrong_units_are_refused(units, message):
    ds = mooring()
    ds.v.attrs["units"] = units
    with pytest.raises(InputError, match=message):
        read_currents(ds)
