"""An assessment reads once, and passes on what its analyses found."""

import numpy as np
import oceans
import pytest
import scipy.signal
import xarray as xr

import xprop
from xprop.analysis.assessment.coverage import best_together
from xprop.ingest import currents


def noise(n, p, seed=0):
    return oceans.label(0.05 * oceans.white(np.random.default_rng(seed), n, p))


def assess(data, **options):
    return oceans.quietly(xprop.assess, data, **options)


def repeated(assessment, data):
    names = {"xprop": xprop, "data": data}
    oceans.quietly(exec, assessment.calls, names)
    return names


def test_the_data_are_read_and_screened_once(monkeypatch):
    calls, unpack = [], currents.unpack_values
    monkeypatch.setattr(currents, "unpack_values", lambda *x: calls.append(1) or unpack(*x))
    assessment = assess(noise(6000, 10), modes=2)
    assessment.propriety.summary()
    assert "modes" in assessment.choices
    assert "windows" in assessment
    assert len(calls) == 1


def test_a_storm_over_many_bins_is_no_impossible_speed_in_their_modes():
    t = np.arange(1000)[:, None]
    z = noise(1000, 60) + 1.6 * np.exp(-(((t - 500) / 30) ** 2) - 2j * np.pi * t / 16)
    modes = z.assign_attrs(units="m s-1").propriety.leading_modes(2)
    assert abs(modes).max() > 12
    assert oceans.quietly(modes.propriety.test, robust=True).n_samples == 1000
    assert assess(z.assign_attrs(units="m s-1"))["test"].n_samples == 1000


def test_flags_stay_unapplied_with_qc_false():
    flags = ("depth", [1, 4, 1], {"flag_values": [1, 4], "flag_meanings": "good bad"})
    z = noise(1000, 3).rename("vel").assign_coords(vel_qc=flags)
    assert assess(z)["test"].n_channels == 2
    assessment = assess(z, qc=False)
    assert assessment["test"].n_channels == repeated(assessment, z)["test"].n_channels == 3


def test_the_spectra_of_a_steep_record_do_not_leak():
    poles = np.poly([0.98, 0.98, 0.9])
    z = noise(6000, 1)
    z = z.copy(data=scipy.signal.lfilter([1e-4], poles, z, axis=0))[2000:]
    spectra = assess(z)["rotary"].to_dataset().sel(frequency=slice(6, 11))
    response = scipy.signal.freqz([1e-4], poles, spectra.frequency.values, fs=24)[1]
    truth = abs(response) ** 2 * float(noise(6000, 1).var()) / 24
    assert float((spectra.clockwise.squeeze() / truth).median()) == pytest.approx(1, abs=0.15)


def test_each_note_is_told_once():
    z = noise(4000, 2)
    z[700, 0], z[900], z[1000:1100] = 1.5, np.nan, np.nan
    with pytest.warns(xprop.DataWarning) as caught:
        assessment = z.propriety.assess()
    (warning,) = caught
    for words in ("1 isolated spike", "Interpolated", "times with gaps"):
        assert str(warning.message).count(words) == assessment.notes.count(words) == 1


@pytest.mark.parametrize(
    ("shares", "kept"),
    [([1, 1, 1], 3), ([1, 0.8], 2), ([1, 0.6], 1), ([1] * 27 + [0.5] * 3, 27), ([0, 0], 0)],
)
def test_depths_are_given_up_before_many_times(shares, kept):
    usable = np.arange(100) < 100 * np.array(shares)[:, None]
    assert best_together(usable).tolist() == list(range(kept))


def test_bins_that_dry_are_left_out_of_the_joint_test_alone():
    z = noise(600, 8)
    z[np.arange(600) % 12 < 5, :2] = np.nan
    assessment = assess(z)
    assert assessment["test"].n_samples == 600
    assert "leaves out depth 10 and 20" in assessment.left_out
    assert assessment["spectrum"].sizes["depth"] == 8
    xr.testing.assert_allclose(assessment["test"].M, repeated(assessment, z)["test"].M)


def test_deployments_whose_bins_differ_slightly_are_named_as_such():
    z = noise(1500, 3)
    parts = [z[500 * i : 500 * (i + 1)].assign_coords(depth=z.depth + 0.04 * i) for i in range(3)]
    assessment = assess(xr.concat(parts, "time", join="outer"))
    assert "10 and 10.04 are never present together" in assessment.left_out
    assert (assessment["test"].modes_n_channels, assessment["test"].n_samples) == (3, 500)


def test_time_on_deck_is_left_out_of_its_own_depth():
    z = noise(3000, 2)
    z[:20, 1] += 0.9 + 0.6j
    assessment = assess(z)
    assert assessment["spectrum"].n_samples.values.tolist() == [3000, 2980]
    assert "the first 20 h at depth 20" in assessment.left_out
    again = repeated(assessment, z)
    for node in ("test", "spectrum", "instruments"):
        xr.testing.assert_allclose(assessment[node].to_dataset(), again[node])


def test_a_stop_band_is_left_out_of_every_finding():
    z = noise(3000, 2)
    smooth = scipy.signal.sosfiltfilt(scipy.signal.butter(6, 2, fs=24, output="sos"), z, axis=0)
    z = z.copy(data=smooth) + 1e-5 * np.cos(np.pi * 0.7 * np.arange(3000))[:, None]  # at 8.4 cpd
    assessment = assess(z)
    assert "filter" in assessment.left_out
    for top in (assessment["test"].frequency, assessment["ellipses"].frequency_high):
        assert 1.5 < top.max() < 4
    assert assessment.propriety.bands().empty
    assert assessment.propriety.principal_axes().empty
    xr.testing.assert_allclose(assessment["test"].M, repeated(assessment, z)["test"].M)


def test_the_slow_motions_that_a_high_pass_filter_emptied_are_left_out():
    z = noise(4000, 1)
    sections = scipy.signal.butter(4, 0.6, "high", fs=24, output="sos")
    assessment = assess(z.copy(data=scipy.signal.sosfiltfilt(sections, z, axis=0)))
    assert "frequencies below" in assessment.left_out
    assert 0.2 < assessment["test"].frequency.min() < 1
    assert not assessment.caveats


def test_moorings_with_padded_names_can_be_saved(tmp_path):
    fleet = xprop.simulate.mooring(300, 1, n_moorings=2).assign_coords(mooring=[b"M1  ", b"M2\t"])
    assessment = assess(fleet)
    assert list(assessment) == ["mooring M1", "mooring M2"]
    assessment.to_netcdf(tmp_path / "fleet.nc")
