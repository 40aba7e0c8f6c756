import errno
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import xprop
from xprop.batch import one_file, run, survey
from xprop.cli.commands import main

PATHS = ["=north.nc", "pair.nc", "empty.nc"]


def mooring(seed, **more):
    """With an axis along 060, from 2 to 6 cycles per day."""
    return xprop.simulate.mooring(600, 1, band=(2, 6), coherency=0.8, seed=seed, **more)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, threads):
    folder = tmp_path_factory.mktemp("archive")
    mooring(0).assign_coords(lat=50.0, lon=358.5).to_netcdf(folder / PATHS[0])
    pair = mooring(1, n_moorings=3).assign_coords(lat=51.0, lon=("mooring", [-1.0, 1, 3]))
    pair.where(pair.lon < 3).to_netcdf(folder / PATHS[1])
    (folder / PATHS[2]).touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        table = xprop.run_batch(PATHS, "first", assess=True, client=threads)
    return folder, table


@pytest.fixture
def rerun(finished, threads, monkeypatch):
    """Runs the survey again in `out`, a copy of the finished folder, and gives the states."""
    monkeypatch.chdir(finished[0])
    shutil.rmtree("out", ignore_errors=True)
    shutil.copytree("first", "out")

    def states(paths=PATHS, assess=True, **options):
        table = xprop.run_batch(paths, "out", assess=assess, client=threads, **options)
        return "".join(state[0] for state in table.state)

    return states


def contents(folder):
    """Each file's name, with the bytes of the two that sum up the survey."""
    return {x.name: x.name in survey.TABLES and x.read_bytes() for x in Path(folder).iterdir()}


def test_a_survey_holds_what_assessing_each_file_gives(finished):
    folder, table = finished
    assert table.state.tolist() == ["done", "done", "failed"]
    direct = mooring(0).assign_coords(lat=50.0, lon=358.5).propriety.assess()
    expected = xprop.principal_axes(direct)
    with xr.open_datatree(folder / table.output[0]) as stored:
        stored.load()
    pd.testing.assert_frame_equal(xprop.principal_axes(stored), expected)
    assert table.p_value_overall[0] == pytest.approx(float(direct["test"].p_value_overall))
    assert np.isnan(table.p_value_overall[1])

    axes = pd.read_csv(folder / "first" / "principal_axes.csv")
    assert axes.file.tolist() == ["'=north.nc", "pair.nc", "pair.nc"]
    assert axes.longitude.tolist() == [-1.5, -1, 1]
    np.testing.assert_allclose(axes.bearing, 60, atol=10)
    numbers = expected.select_dtypes("number")
    np.testing.assert_allclose(axes.loc[:0, numbers.columns], numbers)
    assert (axes.q_value >= axes.p_value).all()


def test_the_index_links_to_each_mooring_and_gives_the_failures(finished):
    index = (finished[0] / "first" / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'href="([^"#]+\.html)#?([^"]*)"', index)
    assert [anchor for _, anchor in links] == ["", "mooring-1", "mooring-2"]
    for name, anchor in links:
        page = (finished[0] / "first" / name).read_text(encoding="utf-8")
        assert f'id="{anchor}"' in page if anchor else "=north.nc" in page
    failures = index.partition('id="failures"')[2]
    assert "It is empty" in failures
    assert "Left out mooring 2" in failures


def test_a_rerun_redoes_what_is_missing_and_leaves_tests_alone(rerun):
    assert rerun() == "ssf"
    assert contents("out") == contents("first")
    assert rerun(PATHS[:1], assess=False) == "d"
    next(Path("out").glob("_north*.html")).write_text("cut short")
    assert rerun() == "dsf"
    assert rerun(PATHS[:1], assess=False) == "s"
    assert contents("first").items() < contents("out").items()


@pytest.mark.parametrize("writer", [(run, "write_netcdf"), (survey, "write_csv")])
def test_a_full_disk_leaves_no_part_of_a_file_and_a_rerun_finishes(rerun, writer, monkeypatch):
    def fill(_, path):
        path.write_text("the first half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(*writer, fill)
        if writer[0] is run:
            next(Path("out").glob("_north*.nc")).unlink()
            assert rerun() == "fsf"
            assert "No space left" in Path("out/index.html").read_text(encoding="utf-8")
            assert not list(Path("out").glob("*_north*"))
        else:
            with pytest.raises(OSError, match="No space left"):
                rerun()
            assert {x.suffix for x in Path("out").iterdir()} == {".nc", ".html"}
            assert not Path("out/index.html").exists()
    rerun()
    assert contents("out") == contents("first")


def test_a_file_of_too_many_moorings_fails_alone(rerun, monkeypatch):
    monkeypatch.setattr(one_file, "_MOST_MOORINGS", 2)
    assert rerun(PATHS[1:], overwrite=True) == "ff"
    assert "at most 2 moorings" in Path("out/summary.csv").read_text()
    assert not list(Path("out").glob("pair*.html"))
    assert pd.read_csv("out/principal_axes.csv").empty


def test_options_of_the_other_kind_of_batch_are_refused(rerun):
    with pytest.raises(xprop.InputError, match=r"does not take robust=\. .*drop assess=True"):
        rerun(robust=True)
    with pytest.raises(xprop.InputError, match=r"does not take latitude=\. .*add assess=True"):
        rerun(assess=False, latitude=50)


def test_the_command_continues_a_survey(rerun, threads):
    command = ["batch", *PATHS, "-o", "out", "--assess", "--scheduler", threads.scheduler.address]
    done = CliRunner().invoke(main, command)
    assert done.exit_code == 1
    assert done.stdout == f"0 done, 2 skipped, 1 failed. See {Path('out', 'index.html')}\n"
    assert "not take --robust" in CliRunner().invoke(main, [*command, "--robust"]).stderr
