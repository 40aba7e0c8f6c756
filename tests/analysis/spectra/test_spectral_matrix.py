import tracemalloc

import numpy as np
import oceans as o
import pytest
import xarray as xr
from scipy import signal

from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.analysis.spectra.spectral_matrix import spectral_matrix
from xprop.errors import DataWarning, InputError


def mooring(z):
    time = np.datetime64("2020", "ns") + np.arange(z.shape[-1]).astype("m8[h]")
    units = {} if (abs(z) >= 9).any() else {"units": "m s-1"}  # no sea is that fast
    coords = {"time": time, "depth": ("depth", 10.0 * np.arange(z.shape[-2]), {"units": "m"})}
    return xr.DataArray(z, coords, ("trial", "depth", "time")[-z.ndim :], attrs=units)


def proper(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_agrees_with_nitime():
    nitime = pytest.importorskip("nitime.algorithms.spectral")
    z = proper(3, 3) @ proper(3, 256)
    tapers = signal.windows.dpss(256, 4, 7)
    transforms = nitime.tapered_spectra(z, tapers, low_bias=False)
    mirrored = nitime.tapered_spectra(z.conj(), tapers, low_bias=False)
    result = spectral_matrix(mooring(z), K=7, taper="dpss", frequency_units="cph")
    weights = (np.ones((7, 1)),) * 2
    for name, others in (("S", transforms), ("R", mirrored)):
        expected = [
            [nitime.mtm_cross_spectrum(a, b, weights, sides="twosided") for b in others]
            for a in transforms
        ]
        found = result[name].transpose("depth", "depth_other", "frequency")
        np.testing.assert_allclose(found, np.fft.fftshift(expected, -1), atol=1e-10)


@pytest.mark.parametrize(("units", "n"), [("cpd", 200), ("cph", 201), ("Hz", 200)])
def test_parseval_for_the_covariance_and_the_relation(units, n):
    z = proper(2, 2) @ proper(2, n) + 3
    tapers = np.sin(np.pi * np.outer(np.arange(1, 6), np.arange(1, n + 1)) / (n + 1))
    weighted = z * (tapers**2).mean(0) * 2 / (n + 1)
    result = spectral_matrix(mooring(z), K=5, detrend=None, frequency_units=units)
    step = float(result.frequency[1] - result.frequency[0])
    np.testing.assert_allclose(result.S.sum("frequency") * step, weighted @ z.conj().T)
    np.testing.assert_allclose(result.R.sum("frequency") * step, weighted @ z.T)
    assert result.S.units == f"m2 s-2 {result.period.units}"


def test_the_matrices_give_the_statistic_of_the_test():
    data = mooring(proper(3, 300))
    result = spectral_matrix(data)
    S, R = (result[name].sel(frequency=4, method="nearest").values for name in "SR")
    mirror = result.S.sel(frequency=-4, method="nearest").values.conj()
    T = np.linalg.det(np.block([[S, R], [R.conj().T, mirror]])) / np.linalg.det(S @ mirror)
    np.testing.assert_allclose(T, propriety_test(data)["T"].sel(frequency=4, method="nearest"))


def test_gaps_leave_cross_spectra_and_their_phase_unbiased():
    x = signal.lfilter([1], np.poly([0.95, 0.9]), proper(20, 1301).real)[:, 300:]
    z = np.stack([x[:, 1:], 1j * x[:, :-1]], 1)
    z[..., 200:400] = z[..., 500::10] = np.nan
    with pytest.warns(DataWarning):
        result = spectral_matrix(mooring(z), band=(0.1, 0.45), frequency_units="cph")
    turn = np.exp(2j * np.pi * result.frequency)
    density = 1 / abs((turn - 0.95) * (turn - 0.9)) ** 2
    for name, truth in (("S", -1j * turn), ("R", 1j * turn)):
        ratio = (result[name].sel(depth=0, depth_other=10) / density / truth).mean("frequency")
        assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(20)


@pytest.mark.parametrize("size", [3, 30])
@pytest.mark.parametrize("line", ["tidal", "inertial", "three"])
def test_gaps_beside_a_line_leave_the_coherence(line, size):
    common, *own = signal.lfilter([0.3], [1, -0.95], proper(3, 4, 3000))
    lines = {"tidal": [0.0805, -0.0805], "inertial": [-0.0557], "three": [0.08, -0.083, -0.05]}
    waves = np.exp(2j * np.pi * np.outer(lines[line], np.arange(3000))).sum(0)
    z = np.stack([common + 0.2 * own[0] + size * waves, common + 0.2 * own[1] + waves / 2], 1)
    z[..., np.repeat(np.random.default_rng(1).random(60) < 0.2, 50)] = np.nan
    S = o.quietly(
        spectral_matrix, mooring(z), band=(-0.073, -0.063), frequency_units="cph"
    ).S.values
    coherence = abs(S[..., 0, 1]) ** 2 / (S[..., 0, 0] * S[..., 1, 1]).real
    assert coherence.mean() == pytest.approx(1 / 1.04**2, abs=0.05)


def test_robust_and_tides_mean_what_they_do_for_the_rotary_spectra():
    z = o.label(o.with_tides(np.random.default_rng(0), o.red(np.random.default_rng(1), 1000, 1)))
    options = {"K": 12, "robust": True, "tides": "auto"}
    matrix, rotary = spectral_matrix(z, **options), z.propriety.rotary(**options)
    assert matrix.tide_removed.sel(constituent="M2")
    xr.testing.assert_equal(matrix.tide_removed, rotary.tide_removed[0].drop_vars("depth"))
    np.testing.assert_allclose(matrix.S[500::-1, 0, 0].real, rotary.clockwise[0], rtol=1e-6)


def test_memory_follows_the_result():
    data = mooring(proper(16, 2000))
    tracemalloc.start()
    result = spectral_matrix(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * result.nbytes
    xr.testing.assert_allclose(
        result.S.sel(frequency=slice(-1, 0.5)), spectral_matrix(data, band=(-1, 0.5)).S
    )


def test_a_frequency_step_need_not_divide_the_record():
    z = proper(2, 101)
    result = spectral_matrix(
        mooring(z), K=3, detrend=None, frequency_units="cph", frequency_step=1 / 14
    )
    f, time = np.arange(-7, 7) / 14, np.arange(1, 102)
    tapered = z[:, None] * np.sin(np.pi * np.outer([1, 2, 3], time) / 102) * np.sqrt(2 / 102)
    J, mirror = (tapered @ np.exp(sign * 2j * np.pi * np.outer(time, f)) for sign in (-1, 1))
    np.testing.assert_allclose(result.frequency, f)
    np.testing.assert_allclose(result.S, np.einsum("ikf,jkf->fij", J, J.conj()) / 3)
    np.testing.assert_allclose(result.R, np.einsum("ikf,jkf->fij", J, mirror) / 3)


def test_matrices_that_would_fill_memory_are_refused_unless_lazy(no_compute):
    data = mooring(proper(30, 100, 1000))
    with pytest.raises(InputError, match=r"9 GiB.*\.chunk\(\)"):
        spectral_matrix(data)
    with no_compute():
        assert spectral_matrix(data.chunk()).S.chunks


def test_an_empty_channel_holds_nan():
    z = proper(3, 100)
    z[1] = np.nan
    with pytest.warns(DataWarning, match="channel"):
        result = spectral_matrix(mooring(z))
    np.testing.assert_allclose(result.S[:, ::2, ::2], spectral_matrix(mooring(z[::2])).S)
    assert result.R[:, 1].isnull().all()


def test_each_depth_alone_is_the_diagonal():
    data = mooring(proper(2, 100))
    alone = spectral_matrix(data, channel_dim=False).S
    assert alone.dims == ("depth", "frequency")
    np.testing.assert_allclose(alone.T, np.diagonal(spectral_matrix(data).S, 0, 1, 2))


def test_lazy_equals_eager_and_survives_a_file(no_compute, tmp_path):
    data = mooring(proper(3, 2, 100))
    with no_compute():
        lazy = spectral_matrix(data.chunk(trial=1, depth=1, time=30))
    lazy.compute().to_netcdf(tmp_path / "a.nc", auto_complex=True)
    saved = xr.load_dataset(tmp_path / "a.nc", auto_complex=True)
    xr.testing.assert_identical(saved, spectral_matrix(data))
    assert saved.depth_other.units == "m"


@pytest.mark.parametrize(
    ("z", "options", "cause"),
    [
        (np.full((2, 100), 1j), {}, "constant"),
        (proper(2, 20), {}, "too short"),
        (proper(2, 100), {"K": 0}, "K must"),
        (proper(2, 100), {"channel_dim": "level"}, "channel_dim"),
    ],
)
def test_bad_input(z, options, cause):
    with pytest.raises(InputError, match=cause):
        spectral_matrix(mooring(z), **options)
