"""What the choice of K cost: the power of the test, and what its bandwidth can tell apart."""

import numpy as np

from xprop.analysis.canonical.significant_bands import red_edge, searched, shapes
from xprop.kernels.canonical.band_search import detectable_coherency
from xprop.nulls.propriety import MAX_TAPERS
from xprop.report import reference_frequencies
from xprop.report.formatting import frequency_unit, listed, number
from xprop.report.result import Result
from xprop.wording import either, option

_WEAK = 0.3  # a test that finds this squared coherency needs no advice


def power(result: Result) -> str:
    """How strong a band would have been found in a typical record, and what would do better."""
    groups = list(shapes(result))
    if not groups:
        return ""
    records, (p, q, K) = max(groups, key=lambda group: group[0].size)
    record = records[np.argsort(result.values("n_samples")[records])[records.size // 2]]
    bandwidth, extent = result.values("bandwidth")[record], searched(result)[record]

    def needed(p: int, q: int, tapers: int) -> float:
        wider = (tapers + 1) / (K + 1)
        step = result.steps[record] / bandwidth / wider
        return detectable_coherency((p, q, tapers), step, extent / wider, result.levels[0])

    now = needed(p, q, K)
    text = (
        f"{'In a typical record, a' if result.size > 1 else 'A'} narrow band with one pattern "
        f"would be found four times in five only at a squared coherency of {_strength(now)}."
    )
    if now > 0.9:
        text = f"This test had little power. {text}"
    better = []
    more = int(min(3 * K, result.values("n_samples")[record] // 8, MAX_TAPERS))
    # Keep the tidal bands apart, unless that leaves nothing to advise.
    apart = int(_apart(result) / bandwidth * (K + 1)) - 1 if _is_tidal(result) else more
    if apart >= 1.5 * K or (p > 2 and result.kind == "propriety_test"):
        more = min(more, apart)
    if more >= 1.5 * K and extent * K / more > 1:
        width = f"{number(bandwidth * (more + 1) / (K + 1), 2)} {frequency_unit(result)}"
        better.append(f"{_strength(needed(p, q, more))} with {option(K=more)} (bandwidth {width})")
    if result.kind == "propriety_test" and p > 2:
        modes = min(p // 3, 3)
        if (fewer := needed(modes, modes, K)) < now - 0.02:
            better.append(f"{_strength(fewer)} with {_modes(modes)}, if it lies in those")
    if better and now > _WEAK:
        text += f" That falls to {', or to '.join(better)}. Report every setting that you try."
    return text


def merged_tides(result: Result) -> list[str]:
    """A note if the bandwidth hides the diurnal or the semidiurnal band, or joins the two."""
    if not _is_tidal(result):
        return []
    tides, K = reference_frequencies.tides(result), result.ds.attrs["K"]
    bandwidth, apart = np.fmax.reduce(result.values("bandwidth")), _apart(result)
    if np.abs(result.frequency).min() > max(bandwidth, tides["M2"]):  # the user chose faster ones
        return []
    lowest = max(bandwidth / 2, np.abs(result.frequency)[red_edge(result).any(0)].max(initial=0))
    names = {"diurnal": "K1", "semidiurnal": "M2"}
    hidden = [band for band, line in names.items() if tides[line] <= lowest]
    if not hidden and bandwidth < apart:
        return []
    unit = frequency_unit(result)
    text = f"The bandwidth is so wide ({number(bandwidth, 3)} {unit}) that "
    if hidden:
        text += f"the {listed(hidden)} band{' is' if len(hidden) == 1 else 's are'} not tested."
    else:
        text += "the diurnal and semidiurnal bands merge."
    fewer = int(0.6 * apart / bandwidth * (K + 1)) - 1
    if fewer < 4:
        return [f"{text} The record is too short to resolve the tidal bands."]
    text += f" To resolve the tidal bands, use {option(K=fewer)}"
    if 3 * result.values("n_channels").max() > fewer:
        return [f"{text} after {_modes(fewer // 3)}."]
    return [f"{text}."]


def _modes(count: int) -> str:
    return either(f"leading_modes({count})", f"--modes {count}")


def _is_tidal(result: Result) -> bool:
    """Whether the records last two days, and are sampled often enough to hold the tides."""
    tides = reference_frequencies.tides(result)
    rayleigh = result.values("bandwidth") / (result.ds.attrs["K"] + 1)
    nyquist = rayleigh * result.values("n_samples") / 2
    return bool(tides and ((2 * rayleigh < tides["K1"]) & (nyquist > tides["M2"])).any())


def _apart(result: Result) -> float:
    """From the diurnal band to the semidiurnal one."""
    tides = reference_frequencies.tides(result)
    return tides["N2"] - tides["K1"]


def _strength(coherency: float) -> str:
    return "over 0.99" if coherency > 0.99 else f"{coherency:.2g}"
