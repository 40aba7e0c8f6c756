"""`compare` corrects the declination of the record that needs it."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xprop
from xprop.cli.commands import main


@pytest.mark.parametrize(("north", "turn"), [("true", 20), ("not stated", 20), ("magnetic", 0)])
def test_declination_turns_only_what_is_magnetic(tmp_path, north, turn):
    ds = xprop.simulate.mooring(400, 1)
    first, other, out = (str(tmp_path / f"{name}.nc") for name in "abc")
    for path, said in (first, north), (other, "magnetic"):
        ds.assign(u=ds.u.assign_attrs(north=said)).to_netcdf(path)
    done = CliRunner().invoke(main, ["compare", first, other, "--declination", "20", "-o", out])
    assert done.exit_code == 0, done.output
    np.testing.assert_allclose(xr.load_dataset(out).bearing_difference, turn, atol=1e-3)
