"""Advice is worded for whoever made the call."""

import pytest

from xprop.wording import Caller, advice, answering, counted, either, listed, option, public

SHELL = Caller(frozenset({"dt", "robust"}), shell=True)


@pytest.mark.parametrize(
    ("names", "values", "python", "shell"),
    [
        (("u", "v"), {}, "u= and v=", "--u and --v"),
        ((), {"u": "a b", "v": "c"}, "u='a b', v='c'", "--u 'a b' --v c"),
        ((), {"qc": False}, "qc=False", "--no-qc"),
        ((), {"robust": True}, "robust=True", "--robust"),
        ((), {"channel_dim": False}, "channel_dim=False", "--channel-dim false"),
        ((), {"band": (1, 2.5)}, "band=(1, 2.5)", "--band 1 2.5"),
        ((), {"columns": ["a", "b"]}, "columns=['a', 'b']", "--columns a,b"),
    ],
)
def test_an_option_is_written_as_the_caller_would(names, values, python, shell):
    assert option(*names, **values) == python
    with answering(SHELL):
        assert option(*names, **values) == shell


def test_advice_that_the_caller_cannot_follow_is_left_out():
    with answering(SHELL):
        assert advice("Use {}.", robust=True) == " Use --robust."
        assert advice("Use {}.", "band") == ""


def test_an_analysis_is_sent_to_the_reader_that_takes_the_argument():
    @public
    def analysis(dt=None):
        return option(dt="1h"), option(resample="1h"), option("units")

    assert analysis() == (
        "dt='1h'",
        "xprop.currents(..., resample='1h')",
        "xprop.open_currents(..., units=...)",
    )


def test_the_outermost_caller_is_the_one_answered():
    with answering(SHELL):
        assert public(lambda: either("python", "shell"))() == "shell"
    assert either("python", "shell") == "python"


def test_counts_and_lists():
    assert [counted(n, "spike") for n in (1, 3000)] == ["1 spike", "3,000 spikes"]
    assert listed("abc", last="or") == "a, b or c"
    assert listed("abcdef", 3) == "a, b and 4 more"
