"""Every kind of result, with its text and its figure."""

from collections.abc import Callable
from typing import NamedTuple

from xprop.errors import InputError
from xprop.report.result import Result
from xprop.report.text import comparison, ellipses, iid, instruments, propriety, spectra
from xprop.report.text.hypotheses import COHERENCE, PROPRIETY, Findings, Terms


class Kind(NamedTuple):
    """How the results of one analysis are reported."""

    text: Callable[[Result], Findings]
    figure: str  # a function in `xprop.report.figures`, by name because that loads matplotlib
    verdict: tuple[str, Terms, str] | None = None  # its variable, and how the two are spoken of
    has_bands: bool = False
    log_frequency: bool = False  # the figure's default scale


_IMPROPER, _COHERENT = (("p_value_overall", x, "overall p-value") for x in (PROPRIETY, COHERENCE))
_TEST = Kind(propriety.across_frequencies, "propriety:frequency_test", _IMPROPER, has_bands=True)
# By the attribute xprop_analysis.
KINDS = {
    "propriety_test": _TEST,
    "scan": _TEST,
    "canonical_coherence": _TEST._replace(verdict=_COHERENT),
    "calibrate": Kind(propriety.calibration, "calibration:calibration"),
    "whiteness_test": Kind(iid.whiteness, "iid:whiteness", ("p_value", iid.WHITENESS, "p-value")),
    "vector_propriety_test": Kind(
        iid.vector_test, "iid:vector_test", ("p_value_T1", PROPRIETY, "p-value of T1")
    ),
    "rotary_spectra": Kind(spectra.rotary_spectra, "spectra:rotary_spectra", log_frequency=True),
    "variance_ellipses": Kind(ellipses.variance_ellipses, "ellipses:variance_ellipses"),
    "compare_ellipses": Kind(comparison.comparison, "comparison:comparison"),
    "check_instruments": Kind(
        instruments.instruments, "instruments:instruments", log_frequency=True
    ),
    "spectral_matrix": Kind(spectra.spectral_matrix, "spectra:spectral_matrix"),
    "coherence": Kind(spectra.coherence, "spectra:coherence", _COHERENT),
}


def kind_of(result: Result) -> Kind:
    """The entry for a result."""
    if result.kind not in KINDS:
        raise InputError(f"This xprop knows no results of {result.kind!r}. Upgrade xprop.")
    return KINDS[result.kind]
