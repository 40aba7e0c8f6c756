"""Whatever a message advises is accepted by the function that gave it, or by the one it names."""

import inspect
import re
import warnings

import numpy as np
import pytest
from ingest.moorings import DIMS, TIMES, Z, mooring

import xprop
from xprop.pipeline.options import ProprietyKeywords
from xprop.wording import Caller, answering

POLAR = mooring("speed", "direction")
FLAG = (DIMS, np.where(Z.real > 0.3, 4, 1), {"flag_values": [1, 4], "flag_meanings": "good bad"})
FAULTS = [
    mooring("a", "b"),
    mooring().assign(mooring("UCUR", "VCUR")),
    POLAR,
    POLAR.assign(mooring("CSPD", "CDIR")),
    mooring(units="degC"),
    mooring().assign_attrs(coord_sys="xyz"),
    mooring().assign(u_qc=FLAG),
    mooring("u_west", "v_south"),
    mooring().expand_dims(height=[1.0, 2.0]).assign(u_qc=FLAG),
    mooring().to_dataframe().reset_index().assign(time=["01/02/2020", "01/03/2020"] * 72),
    mooring().to_dataframe().reset_index().assign(time="12:00", u="x"),
    mooring().drop_vars("time").rename(time="a", depth="b"),
    mooring().assign_coords(time=TIMES.strftime("%d/%m/%Y %H:%M")),
    mooring().assign_coords(time=TIMES + (np.arange(48) > 20) * np.timedelta64(25, "m")),
]
CALLS = {
    "currents": (),
    "propriety_test": (),
    "rotary_spectra": (),
    "spectral_matrix": (),
    "variance_ellipses": (),
    "vector_propriety_test": (),
    "whiteness_test": (),
    "scan": (),
    "calibrate": (),
    "assess": (),
    "leading_modes": (1,),
    "windows": (24,),
    "coherence": (mooring().u,),
    "canonical_coherence": (mooring(),),
}


def accepted(function):
    names = set(inspect.signature(function).parameters)
    return names | set(ProprietyKeywords.__annotations__) if "options" in names else names


def said(function, *args):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            function(*args)
        except xprop.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", CALLS)
def test_advice_can_be_followed(name):
    function, call = getattr(xprop, name), r"xprop\.currents\(.*?\)"
    for ds in FAULTS:
        text = said(function, ds, *CALLS[name])
        assert text
        named = " ".join(re.findall(call, text))
        assert set(re.findall(r"(\w+)=", named)) <= accepted(xprop.currents), text
        assert set(re.findall(r"(\w+)=", re.sub(call, "", text))) <= accepted(function), text


def test_advice_on_a_file_names_an_argument_of_open_currents(tmp_path):
    FAULTS[-1].to_netcdf(tmp_path / "a.nc")
    text = said(xprop.open_currents, tmp_path / "a.nc")
    assert text.endswith("with resample='1h'.")


@pytest.mark.parametrize("ds", FAULTS)
def test_advice_in_the_words_of_the_shell(ds):
    with answering(Caller(shell=True)):
        assert not re.search(r"\w=|xprop\.currents", said(xprop.currents, ds))
