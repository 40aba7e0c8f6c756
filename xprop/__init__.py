"""Test ocean currents for propriety, frequency by frequency."""

from xprop import accessor, simulate, tutorial
from xprop.analysis.assessment.assess import assess
from xprop.analysis.canonical.calibrate import calibrate
from xprop.analysis.canonical.canonical_coherence import canonical_coherence
from xprop.analysis.canonical.power import power
from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.canonical.scan import scan
from xprop.analysis.coherence.coherence import coherence
from xprop.analysis.ellipses.compare_ellipses import compare_ellipses
from xprop.analysis.ellipses.variance_ellipses import variance_ellipses
from xprop.analysis.independent.vector_propriety_test import vector_propriety_test
from xprop.analysis.independent.whiteness_test import whiteness_level, whiteness_test
from xprop.analysis.records.check_instruments import check_instruments
from xprop.analysis.records.currents import currents
from xprop.analysis.records.leading_modes import leading_modes
from xprop.analysis.records.windows import windows
from xprop.analysis.spectra.rotary_spectra import rotary_spectra
from xprop.analysis.spectra.spectral_matrix import spectral_matrix
from xprop.batch.run import run_batch
from xprop.errors import DataWarning, InputError
from xprop.io.open import open_currents
from xprop.nulls.propriety import null_distribution
from xprop.report.bands import bands
from xprop.report.plot import plot
from xprop.report.principal_axes import principal_axes
from xprop.report.summary import summary
from xprop.report.write_report import write_report
from xprop.version import __version__ as __version__

__all__ = [
    "DataWarning",
    "InputError",
    "assess",
    "bands",
    "calibrate",
    "canonical_coherence",
    "check_instruments",
    "coherence",
    "compare_ellipses",
    "currents",
    "leading_modes",
    "null_distribution",
    "open_currents",
    "plot",
    "power",
    "principal_axes",
    "propriety_test",
    "rotary_spectra",
    "run_batch",
    "scan",
    "simulate",
    "spectral_matrix",
    "summary",
    "tutorial",
    "variance_ellipses",
    "vector_propriety_test",
    "whiteness_level",
    "whiteness_test",
    "windows",
    "write_report",
]


accessor.add_analyses(
    assess=assess,
    test=propriety_test,
    scan=scan,
    calibrate=calibrate,
    check_instruments=check_instruments,
    currents=currents,
    leading_modes=leading_modes,
    ellipses=variance_ellipses,
    compare=compare_ellipses,
    rotary=rotary_spectra,
    spectral_matrix=spectral_matrix,
    canonical_coherence=canonical_coherence,
    coherence=coherence,
    vector_test=vector_propriety_test,
    whiteness=whiteness_test,
    windows=windows,
)
accessor.add_reports(bands=bands, principal_axes=principal_axes, summary=summary, plot=plot)
