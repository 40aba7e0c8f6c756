import inspect
from dataclasses import fields

import pytest

import xprop
from xprop.batch.one_file import FileKeywords
from xprop.pipeline.options import Options, ProprietyKeywords


def defaults(function):
    return {x.name: x.default for x in [*inspect.signature(function).parameters.values()][1:]}


def test_the_typed_options_are_those_of_the_test():
    taken = defaults(xprop.propriety_test)
    assert {x.name: x.default for x in fields(Options)} == taken
    assert {"dim", "K", *ProprietyKeywords.__annotations__} == set(taken)
    assert set(FileKeywords.__annotations__) == {
        *taken,
        *defaults(xprop.assess),
        *defaults(xprop.open_currents),
    }


@pytest.mark.parametrize("function", [xprop.scan, xprop.calibrate])
def test_a_misspelt_option_is_named(function):
    with pytest.raises(xprop.InputError, match=r"'robsut' is no argument.*Did you mean robust="):
        function(xprop.simulate.mooring(200, 2), robsut=True)
