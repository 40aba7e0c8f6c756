"""Test ocean currents for propriety, frequency by frequency."""

from xprop import accessor, simulate, tutorial
from xprop.analysis.calibrate import calibrate
from xprop.analysis.canonical_coherence import canonical_coherence
from xprop.analysis.modes import leading_modes
from xprop.analysis.power import power
from xprop.analysis.propriety import propriety_test
from xprop.analysis.scan import scan
from xprop.errors import DataWarning, InputError
from xprop.ingest.series import currents
from xprop.nulls.statistic import null_distribution
from xprop.report.bands import bands
from xprop.report.summary import summary

__all__ = [
    "DataWarning",
    "InputError",
    "accessor",
    "bands",
    "calibrate",
    "canonical_coherence",
    "currents",
    "leading_modes",
    "null_distribution",
    "power",
    "propriety_test",
    "scan",
    "simulate",
    "summary",
    "tutorial",
]
