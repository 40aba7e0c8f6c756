import importlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import xprop
from xprop.batch.cluster import connect
from xprop.batch.run import run_batch
from xprop.wording import Caller, answering, option


def mooring(seed):
    return xprop.simulate.mooring(200, 2, coherency=0, seed=seed).assign_coords(seed=seed)


@pytest.fixture
def paths(tmp_path):
    """Four moorings, all with one name."""
    paths = [tmp_path / f"site {seed}" / "mooring.nc" for seed in range(4)]
    for seed, path in enumerate(paths):
        path.parent.mkdir()
        mooring(seed).to_netcdf(path)
    return paths


def check(table, **options):
    """The folder holds what testing each mooring directly gives."""
    for seed, row in enumerate(table.itertuples()):
        if row.state != "failed":
            expected = mooring(seed).propriety.test(**options)
            xr.testing.assert_allclose(xr.load_dataset(row.output), expected)
            assert row.p_value_overall == pytest.approx(float(expected.p_value_overall))


def test_each_file_gets_its_own_result(paths, tmp_path, threads, capsys):
    table = run_batch(paths, tmp_path / "out", client=threads, K=8)
    assert table.columns.tolist() == ["path", "output", "state", "message", "p_value_overall"]
    assert table.path.tolist() == list(map(str, paths))
    assert set(table.state) == {"done"}
    check(table, K=8)
    saved = pd.read_csv(tmp_path / "out" / "summary.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(saved, table, check_dtype=False)
    assert len(os.listdir(tmp_path / "out")) == 5
    assert "4/4" in capsys.readouterr().err


def test_a_rerun_redoes_only_what_changed(paths, tmp_path, threads):
    def states(**options):
        table = run_batch(paths, tmp_path / "out", client=threads, **options)
        return "".join(state[0] for state in table.state)

    first = run_batch(paths, tmp_path / "out", client=threads)
    os.utime(paths[0])
    again = run_batch(paths, tmp_path / "out", client=threads, alpha=0.05)
    pd.testing.assert_frame_equal(again, first.assign(state="skipped"))
    mooring(9).to_netcdf(paths[1])
    os.truncate(first.output[2], 1000)
    assert states() == "sdds"
    del paths[1:]
    assert states(overwrite=True) == states(K=8) == "d"
    assert states(K=8, preprocess=lambda z: z.isel(depth=[0])) == "d"
    assert states(K=8, preprocess=lambda z: z.isel(depth=[0])) == "s"
    assert states(K=8, preprocess=lambda z: z.isel(depth=[1])) == "d"


def test_a_bad_file_fails_alone_and_keeps_no_result(paths, tmp_path, threads):
    run_batch(paths[:1], tmp_path / "out", client=threads)
    paths[0].write_text("")
    paths[1].unlink()
    table = run_batch(
        paths, tmp_path / "out", client=threads, preprocess=lambda z: z if z.seed == 3 else 1 / 0
    )
    assert table.state.tolist() == ["failed", "failed", "failed", "done"]
    for message, cause in zip(
        table.message, ["empty", "No such file", "ZeroDivision"], strict=False
    ):
        assert cause in message
    assert table.output[:3].tolist() == [""] * 3
    assert list(map(str, (tmp_path / "out").glob("*.nc"))) == [table.output[3]]


def test_warnings_stay_with_their_file(paths, tmp_path, threads):
    mooring(1).where(lambda ds: ds.time != ds.time[50]).to_netcdf(paths[1])
    for _ in ("done", "skipped"):
        table = run_batch(paths, tmp_path / "out", client=threads)
        assert table.message.str.contains("Interpolated 2 ").tolist() == [False, True, False, False]


def test_several_records_in_a_file_get_no_one_verdict(paths, tmp_path, threads):
    table = run_batch(paths[0], tmp_path / "out", client=threads, channel_dim=False)
    assert np.isnan(table.p_value_overall[0])
    assert "2 records" in table.message[0]


def test_the_zone_and_the_declination_reach_the_reading(paths, tmp_path, threads):
    reading = {"timezone": "Asia/Tokyo", "declination": 20.0}
    seen = tmp_path / "seen.npz"

    def keep(z):
        np.savez(seen, z=z.values, time=z.time.values)
        return z

    assert (
        run_batch(paths[0], tmp_path, client=threads, preprocess=keep, **reading).state[0] == "done"
    )
    plain = xprop.open_currents(paths[0])
    with np.load(seen) as read:
        np.testing.assert_allclose(read["z"], plain * np.exp(-1j * np.radians(20)))
        np.testing.assert_array_equal(read["time"], plain.time - np.timedelta64(9, "h"))


def test_a_name_cannot_become_a_formula(paths, tmp_path, threads, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(paths[0], "=1+1.nc")
    assert run_batch(["=1+1.nc"] * 2, "out", client=threads).state.tolist() == ["done"] * 2
    assert pd.read_csv("out/summary.csv").path[0] == "'=1+1.nc"


def test_mistakes_are_refused_before_any_work(paths, tmp_path):
    for options, message in [
        ({"k": 12}, "'k' is no argument"),
        ({"alpha": 5}, "alpha"),
        ({"timezone": "Atlantis"}, "Atlantis"),
        ({"preprocess": "mean"}, "function"),
        ({"paths": []}, "empty"),
        ({"paths": [tmp_path / "out" / "summary.csv"]}, "change an input"),
        ({"output_dir": paths[0] / "out", "paths": paths[1:]}, "Cannot make"),
    ]:
        with pytest.raises(xprop.InputError, match=message):
            run_batch(**{"paths": paths, "output_dir": tmp_path / "out", **options})
    assert not (tmp_path / "out").exists()


def test_a_killed_worker_costs_only_the_file_that_always_kills_it(paths, tmp_path):
    def crash(z):
        if z.seed == 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGTERM)
        return z if z.seed != 2 else os._exit(1)

    with connect(1) as client:
        listening = [c.laddr.ip for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        table = run_batch(paths, tmp_path / "out", client=client, preprocess=crash)
    assert set(listening) == {"127.0.0.1"}
    assert (tmp_path / "killed").exists()
    assert table.state.tolist() == ["done", "done", "failed", "done"]
    assert "crashed its worker" in table.message[2]
    check(table)


def test_work_that_a_cluster_repeats_is_still_done(paths, tmp_path, threads, monkeypatch):
    once = xprop.batch.run._Task.__call__
    monkeypatch.setattr(xprop.batch.run._Task, "__call__", lambda *a: once(*a) and once(*a))
    for K, state in [(12, "done"), (12, "skipped"), (14, "done")]:
        assert set(run_batch(paths, tmp_path / "out", client=threads, K=K).state) == {state}


STALLED = """
import pathlib, sys, time, xprop.batch.run
write, written = xprop.batch.run.write_netcdf, []

def stall(result, path):
    write(result, path)
    written.append(path)
    if len(written) == 3:
        path.write_bytes(path.read_bytes()[:1000])
        print("half written", flush=True)
        time.sleep(60)

xprop.batch.run.write_netcdf = stall  # in the worker too, which imports this script
if __name__ == "__main__":
    with xprop.batch.run.connect(1) as client:
        xprop.batch.run.run_batch(sys.argv[2:], sys.argv[1], client=client)
"""


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_a_run_killed_while_writing_is_completed_by_the_next(paths, tmp_path, threads):
    (tmp_path / "run.py").write_text(STALLED)
    command = [sys.executable, tmp_path / "run.py", tmp_path / "out", *paths]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as run:
        try:
            assert run.stdout.readline() == b"half written\n"
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    assert sorted(p.suffix for p in (tmp_path / "out").iterdir()) == [".nc", ".nc", ".partial"]

    table = run_batch(paths, tmp_path / "out", client=threads)
    assert sorted(table.state) == ["done", "done", "skipped", "skipped"]
    check(table)
    assert len(os.listdir(tmp_path / "out")) == 5


def test_a_rerun_redoes_just_the_older_results_that_were_wrong(
    paths, tmp_path, threads, monkeypatch
):
    def run():
        return run_batch(paths, tmp_path / "out", client=threads, tides="auto")

    mooring(0).where(lambda ds: ds.time != ds.time[50]).to_netcdf(paths[0])
    outputs = [Path(x) for x in run().output]
    errors = [{}, {"M": 1.0}, {"status": 8}, {"depth": 0.5}]
    for output, error in zip(outputs, errors, strict=True):
        older = xr.load_dataset(output).drop_encoding()
        older = older.assign_attrs(xprop_batch_revision=2, xprop_batch_message="")
        older = older.drop_vars("bandwidth").isel(constituent=slice(9))  # a release may add some
        older.assign({name: older[name] + x for name, x in error.items()}).to_netcdf(output)
    right = outputs[0].read_bytes()
    table = run()
    assert table.state.tolist() == ["skipped", "done", "done", "done"]
    assert outputs[0].read_bytes() == right
    assert "Interpolated" in table.message[0]
    check(table.assign(state=["failed", *table.state[1:]]), tides="auto")
    monkeypatch.delattr(xprop.batch.run._Task, "analyse")
    pd.testing.assert_frame_equal(run(), table.assign(state="skipped"))


def test_code_that_cannot_be_followed_is_redone_with_a_warning(paths, tmp_path, threads):
    for _ in range(2):
        with pytest.warns(xprop.DataWarning, match="Every file is redone.*eval"):
            table = run_batch(paths[0], tmp_path, client=threads, preprocess=lambda z: eval("z"))
        assert table.state[0] == "done"


def test_workers_that_hold_an_older_module_are_not_trusted(paths, tmp_path, monkeypatch):
    def state():
        return run_batch(paths[0], tmp_path / "out", client=client, preprocess=tools.cut).state[0]

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_tools.py").write_text("def cut(z): return z[:150]")
    tools = importlib.import_module("edited_tools")
    with connect(1) as client:
        assert [state(), state()] == ["done", "skipped"]
        (tmp_path / "edited_tools.py").write_text("def cut(z): return z[:99]")
        importlib.reload(tools)
        with pytest.warns(xprop.DataWarning, match="the workers' edited_tools differs"):
            assert state() == "done"
        client.run(lambda: bool(importlib.reload(sys.modules["edited_tools"])))
        assert [state(), state()] == ["done", "skipped"]


def test_a_worker_words_its_advice_for_the_caller(paths, tmp_path, threads):
    def refuse(z):
        raise xprop.InputError(option(K=8))

    for who, expected in [(Caller(), "K=8"), (Caller(shell=True), "--K 8")]:
        with answering(who):
            table = run_batch(paths[0], tmp_path, client=threads, preprocess=refuse)
        assert table.message[0] == expected
