import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xprop
from xprop.cli import commands, outputs
from xprop.pipeline import progress

MOORING = xprop.simulate.mooring(300, 4, coherency=0).assign_coords(
    time=pd.date_range("2021-03-01", periods=300, freq="h"), depth=np.float32([10.1, 20, 30, 40])
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MOORING.to_netcdf("in.nc")


def run(command, status=0):
    outcome = CliRunner().invoke(commands.main, shlex.split(command), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def saved(command):
    run(f"test {command} -o out.nc")
    return xr.load_dataset("out.nc", auto_complex=True)


def refusal(command):
    outcome = run(command, status=2)
    assert outcome.stdout == ""
    assert re.fullmatch("Error: .*\n", outcome.stderr)
    return outcome.stderr


def test_demo_finds_the_band_that_it_states():
    text = subprocess.check_output([sys.executable, "-m", "xprop", "demo"], text=True)
    truth, found = (
        np.array(re.search(rf"improper {x} ([\d.]+)\D+([\d.]+)", text).groups(), float)
        for x in ("from", "at")
    )
    assert abs(int(re.search(r"all +(\d{3}) ", text)[1]) - 60) < 6
    assert "favours a direction" in text
    np.testing.assert_allclose(found, truth, atol=0.1)


def test_info():
    text = run("info in.nc").stdout
    for fact in ["u: eastward", "300 times, every 1 h", "4 levels"]:
        assert fact in text


@pytest.mark.parametrize(
    ("command", "function"),
    [
        *((name, xprop.propriety_test) for name in ("test", "batch", "calibrate")),
        ("assess", xprop.assess),
        ("ellipses", xprop.variance_ellipses),
        ("rotary", xprop.rotary_spectra),
        ("check", xprop.check_instruments),
        ("compare", xprop.compare_ellipses),
    ],
)
def test_every_argument_has_an_option(command, function):
    arguments = {
        *inspect.signature(function).parameters,
        *inspect.signature(xprop.open_currents).parameters,
    }
    assert arguments - {p.name for p in commands.main.commands[command].params} == {"data", "path"}


@pytest.mark.parametrize(
    ("words", "method", "options", "column"),
    [
        ("calibrate -K 8 --shifts 2", "calibrate", {"K": 8, "shifts": 2}, "false_alarm_rate"),
        (
            "ellipses --bands a=1:3,4:6",
            "ellipses",
            {"bands": {"a": (1, 3), "4:6": (4, 6)}},
            "major",
        ),
        ("rotary -K 5 --xscale linear", "rotary", {"K": 5}, "clockwise"),
    ],
)
def test_the_other_analyses(words, method, options, column):
    expected = getattr(MOORING.isel(depth=[1, 2]).propriety, method)(**options)
    run(f"{words} in.nc --depths 20,30 -o out.nc --plot out.svg")
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected)
    run(f"{words} in.nc --depths 20,30 -o out.csv")
    values = pd.read_csv("out.csv").filter(regex=rf"^{column}( \(|$)").squeeze(axis=1)
    np.testing.assert_allclose(values, expected[column].values.ravel().squeeze())


def test_assess_saves_what_it_prints_and_what_repeats_it():
    MOORING.drop_isel(time=50).to_netcdf("in.nc")
    outcome = run("assess in.nc -o out.nc --modes 2 --no-qc --depths 20:")
    assert "propriety_test(modes, K=12, frequency_step='auto', robust=True" in outcome.stdout
    assert " ".join(outcome.output.split()).count("Filled absent times") == 1
    with xr.open_datatree("out.nc") as stored:
        assert "Filled absent times" in stored.notes
        assert "open_currents('in.nc', qc=False)" in stored.opening
        again = stored.command.removeprefix("xpropriety ")
    assert run(f"{again} -o out.html --plot out.png").stdout == outcome.stdout
    assert "<h1>in.nc --depths 20:" in Path("out.html").read_text(encoding="utf-8")


def test_progress_is_shown_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda shown=terminal: shown)
        commands.main(["assess", "in.nc"], standalone_mode=False)
        assert ("0%" in capsys.readouterr().err) == terminal


def test_resample():
    expected = MOORING.resample(time="2h").mean().propriety.test()
    np.testing.assert_allclose(saved("in.nc --resample 2h").M, expected.M)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("", {}),
        ("-K 9 --taper dpss --detrend none", {"K": 9, "taper": "dpss", "detrend": None}),
        ("--alpha 0.1 --alpha 0.01 --null box", {"alpha": [0.1, 0.01], "null": "box"}),
        ("--band 0.1 0.2 --frequency-units cph", {"band": (0.1, 0.2), "frequency_units": "cph"}),
        ("--tides M2,1.25 --robust", {"tides": ["M2", 1.25], "robust": True}),
        ("--channel-dim false --vectors", {"channel_dim": False, "vectors": True}),
        ("--frequency-step auto", {"frequency_step": "auto"}),
        ("--frequency-step 0.5", {"frequency_step": 0.5}),
        ("--u v --v u --no-qc", {"u": "v", "v": "u", "qc": False}),
    ],
)
def test_options_mean_what_the_arguments_do(words, options):
    result, expected = saved(f"in.nc {words}"), MOORING.propriety.test(**options)
    xr.testing.assert_allclose(result, expected)
    for name in expected.attrs.keys() - {"u", "v"}:
        np.testing.assert_array_equal(result.attrs[name], expected.attrs[name])


@pytest.mark.parametrize(
    ("words", "selected"),
    [
        ("--depths 10.1,30", MOORING.isel(depth=[0, 2])),
        ("--depths 10.1:25,35:", MOORING.isel(depth=[0, 1, 3])),
        ("--start '2021-03-02 06:00' --end 2021-03-10", MOORING.isel(time=slice(30, 240))),
        ("--end 2021-03-10T00:00", MOORING.isel(time=slice(217))),
        (
            "--depths 20: --modes 2 --channel-dim depth",
            xprop.leading_modes(MOORING.isel(depth=[1, 2, 3]), 2),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_selection(words, selected):
    result = saved(f"in.nc {words}")
    xr.testing.assert_allclose(result.M, selected.propriety.test().M)
    assert result.source.startswith(f"in.nc {words.split()[0]}")


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (MOORING.time.values - np.timedelta64(20, "ms"), "--start 2021-03-02 --end 2021-03-10"),
        (
            xr.date_range("0001-02-29", periods=300, freq="h", calendar="360_day"),
            "--start 0001-02-30 --end 0001-03-08",
        ),
        (np.arange(300.0), "--start 24 --end 239"),
    ],
    ids=["jitter", "cftime", "numbers"],
)
def test_start_and_end_on_other_clocks(time, words):
    MOORING.assign_coords(time=time).to_netcdf("in.nc")
    expected = MOORING.isel(time=slice(24, 240)).propriety.test()
    np.testing.assert_allclose(saved(f"in.nc {words}").M, expected.M)


def test_end_cuts_away_a_change_of_interval():
    MOORING.isel(time=[*range(200), *range(200, 300, 2)]).to_netcdf("in.nc")
    assert "--start and --end" in refusal("test in.nc")
    assert saved("in.nc --end 2021-03-08").n_samples == 192


def test_the_ways_out_of_an_error_work_as_typed():
    ways = re.findall(r"--(?:K|modes|channel-dim) \w+", refusal("test in.nc -K 6"))
    assert len(ways) == 3
    for way in ways:
        run(f"test in.nc -K 6 {way}")
    Path("in.csv").write_text("date,u,v\n1/2/2024,1,2\n1/3/2024,3,4\n")
    assert "--dayfirst or --no-dayfirst" in refusal("info in.csv")
    assert "2024-01-03" in run("info in.csv --no-dayfirst").stdout


def test_a_warning_is_one_plain_line():
    MOORING.where(MOORING.time != MOORING.time[50]).to_netcdf("in.nc")
    assert re.fullmatch("Warning: Interpolated 4 .*\n", run("test in.nc").stderr)


def test_csv_holds_the_numbers_and_no_formula():
    named = MOORING.expand_dims({"site": ["=1+1", "-x"]}).assign_coords(lon=-52.0)
    named.to_netcdf("in.nc")
    run("test in.nc -o out.csv")
    table, expected = pd.read_csv("out.csv"), MOORING.propriety.test()
    assert table["site"].unique().tolist() == ["'=1+1", "'-x"]
    assert set(table["lon"]) == {-52.0}
    first = table[: expected.frequency.size]
    np.testing.assert_allclose(first["frequency (d-1)"], expected.frequency)
    np.testing.assert_allclose(first["p_value"], expected.p_value)
    np.testing.assert_allclose(
        first["canonical_coherency_4"], expected.canonical_coherency.sel(mode=4)
    )


def test_plot():
    run("test in.nc --plot out.PNG")
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_failure_leaves_the_old_output(monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError("No space left")

    Path("out.nc").write_text("old")
    monkeypatch.setattr(outputs, "plot", full_disk)
    assert "No space" in refusal("test in.nc -o out.nc --plot out.png")
    assert sorted(path.name for path in Path().iterdir()) == ["in.nc", "out.nc"]
    assert Path("out.nc").read_text() == "old"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("test in.nc -o ./in.nc", "change the input"),
        ("test in.nc -o link.nc", "change the input"),
        ("test in.nc -o out.xlsx", ".nc or .csv"),
        ("assess in.nc -o out.csv", ".html or .nc"),
        ("test in.nc -o absent/out.nc", "Cannot write"),
        ("test in.nc --depths 15", "none of 10.1, 20, 30 and 40"),
        ("test in.nc --depths deep", "numbers or ranges"),
        ("test in.nc --start 01/03/2021", "dates such as"),
        ("test in.nc --start 2022", "runs from 2021-03-01"),
        ("test in.nc --alpha 5", "--alpha 0.05"),
        ("batch in.nc -o out --alpha 5", "--alpha 0.05"),
        *(
            (f"{c} {name}", "Cannot read")
            for c in ("info", "test")
            for name in ("absent", ".", "cut.nc")
        ),
    ],
)
def test_bad_input_gets_one_message(command, cause):
    Path("link.nc").hardlink_to("in.nc")
    Path("cut.nc").write_bytes(Path("in.nc").read_bytes()[:-99])
    assert cause in refusal(command)


def test_batch_on_a_running_scheduler(threads):
    command = f"batch -o out --scheduler {threads.scheduler.address} in.nc --depths"
    outcome = run(f"{command} 20,30 absent.nc", status=1)
    assert outcome.stdout.startswith("1 done, 0 skipped, 1 failed")
    assert "No such file" in outcome.stderr
    assert run(f"{command} 20,30").stdout.startswith("0 done, 1 skipped")
    assert run(f"{command} 20").stdout.startswith("1 done")
    expected = MOORING.sel(depth=[20]).propriety.test().p_value_overall
    assert pd.read_csv("out/summary.csv").p_value_overall[0] == pytest.approx(float(expected))


def test_check_names_time_on_deck_and_judges_clocks_at_its_own_level():
    on_deck = xprop.simulate.mooring(1500, 2, coherency=0)
    on_deck["u"][:12] += 1.2
    on_deck.to_netcdf("in.nc")
    assert "the first 12 h" in " ".join(run("check in.nc -o out.nc --plot a.png").stdout.split())
    assert xr.load_dataset("out.nc").alpha == 0.01
    run("check in.nc --alpha 0.05 -o out.nc")
    assert xr.load_dataset("out.nc").alpha == 0.05
    run("check in.nc -o out.csv")
    assert pd.read_csv("out.csv").first_time.nunique() == 1


def test_compare_finds_the_turn_that_a_declination_makes():
    mooring = xprop.simulate.mooring(2000, 1, band=(2, 6), coherency=0.8)
    mooring.to_netcdf("in.nc")
    turned = xprop.currents(mooring) * np.exp(-1j * np.radians(20))
    mooring.assign(
        u=mooring.u.copy(data=turned.real), v=mooring.v.copy(data=turned.imag)
    ).to_netcdf("other.nc")
    run("compare in.nc other.nc --bands a=2:6 -o out.csv --plot out.png")
    assert pd.read_csv("out.csv")["bearing_difference (degree)"].item() == pytest.approx(20)
    assert "would change the input" in refusal("compare in.nc other.nc -o other.nc")
    bearings = []
    for source in ("other.nc", "in.nc --declination 20"):
        run(f"ellipses {source} --bands a=2:6 -o out.nc")
        bearings.append(xr.load_dataset("out.nc").bearing.item())
    assert bearings[0] == pytest.approx(bearings[1])


def test_the_spectrum_prints_its_axes_against_the_reference():
    xprop.simulate.mooring(2000, 1, band=(2, 6), coherency=0.8).to_netcdf("in.nc")
    assert " along " in run("ellipses in.nc --spectrum --reference 240").stdout
    assert " across " in run("ellipses in.nc --spectrum --reference 150").stdout
    assert "not both" in run("ellipses in.nc --spectrum --bands a=2:6", status=2).stderr


def test_info_takes_the_flags_that_it_advises():
    assert "every 2 h" in run("info in.nc --resample 2h").stdout
    assert "2021-02-28 15:00" in run("info in.nc --timezone Asia/Tokyo").stdout


@pytest.mark.parametrize("command", ["assess", "test", "calibrate", "ellipses", "rotary", "check"])
def test_advice_names_only_the_flags_of_its_command(command):
    stormy = MOORING * np.where(np.arange(300) % 150 < 20, 8, 1)[:, None]
    stormy.assign_attrs(MOORING.attrs).to_netcdf("stormy.nc")
    MOORING.isel(time=slice(9)).to_netcdf("short.nc")
    MOORING.isel(time=np.r_[:200, 199:300]).to_netcdf("repeated.nc")
    known = set(re.findall(r"--[\w-]+", run(f"{command} --help").stdout))
    for name in ("stormy.nc", "short.nc", "repeated.nc"):
        said = CliRunner().invoke(commands.main, [command, name]).output.partition("To repeat")[0]
        assert set(re.findall(r"--[A-Za-z][\w-]*", said)) <= known, said
        assert not re.search(r"\b[a-z_]{2,}=|xprop\.\w+\(|\.propriety", said), said
