"""How many tapers, modes and windows suit a record. Nothing here looks at its impropriety."""

from dataclasses import dataclass

from xprop.ingest.units import DAY, YEAR, format_duration

_WIDEST = 0.5  # cycles per day: a bandwidth that keeps the diurnal and semidiurnal tides apart
_MOST_DEPTHS, _MOST_MODES = 8, 6
# Tapers for each channel. With six, a coherency of 0.5 is found nine times in ten.
_AMPLE, _ENOUGH = 6, 4
_USUAL, _FEW, _FEWEST = 24, 12, 8  # tapers
_SAMPLES_PER_TAPER = 8  # leaves room for three bandwidths


@dataclass(frozen=True)
class Extent:
    """The usable part of a record."""

    n_samples: int
    step: float | None  # seconds, if time has a unit
    stride: float = 1  # steps of the grid to a sample: more after a filter, or with slow sampling

    @property
    def tidal_tapers(self) -> int | None:
        """The most tapers that keep the tidal bands apart, if the record holds those bands."""
        if self.step is None or self.step > DAY / 5 or self.n_samples * self.step < 2 * DAY:
            return None
        return int(_WIDEST * self.n_samples * self.step / DAY) - 1

    @property
    def most_tapers(self) -> int:
        """The most tapers that leave a useful resolution."""
        most, tidal = max(self.n_samples // _SAMPLES_PER_TAPER, 2), self.tidal_tapers
        return most if tidal is None else min(most, tidal if tidal >= _FEWEST else _FEW)


def choose_channels(p: int, extent: Extent, K: int | None) -> int:
    """How many channels to test: all p, or as many modes as the tapers can test well."""
    if K is not None and 2 * p <= K:
        return p
    most = K or extent.most_tapers
    if p <= _MOST_DEPTHS and most >= _ENOUGH * p:
        return p
    return max(min(most // _AMPLE, _MOST_MODES, p), 1)


def choose_K(p: int, extent: Extent) -> tuple[int, str]:
    """K for p channels, and the reason."""
    wanted, tidal = max(_AMPLE * p, _USUAL), extent.tidal_tapers
    K = max(min(wanted, extent.most_tapers), 2 * p)
    reason = "enough for good power" if wanted == K else "as many as this length allows"
    if tidal is None:
        return K, reason
    if tidal >= K:
        return K, f"{reason}, and few enough to keep the diurnal and semidiurnal bands apart"
    return K, "a compromise, as the record is too short to keep the tidal bands well apart"


def choose_window(K: int, extent: Extent, n_times: int) -> int | None:
    """The samples in a window that K tapers suit, if the record is three times as long."""
    length = max(min(n_times / extent.stride / 8, extent.n_samples / 4), 2 * _SAMPLES_PER_TAPER * K)
    if extent.step is not None and extent.tidal_tapers is not None:
        length = max(length, (K + 1) / _WIDEST * DAY / extent.step)
    return 2 * round(length * extent.stride / 2) if 3 * length <= extent.n_samples else None


def duration(n_samples: int, step: float | None) -> str:
    """A number of samples as a rounded length of time, if they have one."""
    if step is None:
        return f"{n_samples:,} samples"
    if n_samples * step > 2 * YEAR:
        return f"{n_samples * step / YEAR:,.1f} yr"
    size, _, unit = format_duration(n_samples * step).partition(" ")
    return f"{float(size):,.{int(float(size) < 10)}f} {unit}"
