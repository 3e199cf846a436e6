"""Batches of simulated records: bad files, interruptions, and workers that die."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import active_children, get_context

import pytest

import pdegrey as pg
from pdegrey._native._cache import cache_folder
from pdegrey._progress import listening
from pdegrey.cli._cluster import connected
from pdegrey.parallel._workers import WorkerDied, Workers


def at_row(number, action):
    return listening(lambda progress: action() if progress.message.startswith(f"fitted {number} of") else None)


def interrupt():
    raise KeyboardInterrupt


def test_each_row_is_that_files_own_fit(decay, decay_files):
    paths = decay_files(4)
    rows = pg.batch(decay, paths)
    assert [row.parameters["k"].value for row in rows] == pytest.approx([1, 1.1, 1.2, 1.3], abs=0.01)
    assert [row.parameters for row in rows] == [pg.fit(decay, path).parameters for path in paths]
    assert pg.batch(decay, paths, jobs=3) == rows


def test_a_row_has_the_share_of_a_prior():
    model = pg.Model(parameters={"a": {"guess": 1, "prior_sd": 0.1}}, outputs={"y": {"value": "a", "sigma": 0.1}})
    (row,) = pg.batch(model, [{"t": [1, 2, 3], "y": [1.1, 0.9, 1.05]}])
    assert row.parameters["a"].prior_share == pytest.approx(1 / 4)


def test_a_row_whose_curve_misses_its_data_is_not_ok():
    model, t = pg.Model(parameters={"a": {"guess": 1}}, outputs={"y": "a * t"}), range(1, 41)
    rows = pg.batch(model, [{"t": list(t), "y": [slope * k + 40 - 40 * slope + k % 2 for k in t]} for slope in (1, -1)])
    assert [row.status for row in rows] == ["ok", "misses data"]


def test_a_bad_file_spoils_only_its_own_row(command, decay_files, tmp_path):
    first, second = decay_files(2)
    (tmp_path / "=junk.csv").write_bytes(b"%PDF-1.4")
    done = command("batch", "model.toml", first, "=junk.csv", "absent.csv", second, "--jobs", 2)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert [row["status"] for row in rows] == ["ok", "bad input", "bad input", "ok"]
    assert rows[1]["file"] == "'=junk.csv" and "PDF" in rows[1]["message"] and rows[1]["k"] == ""
    assert float(rows[3]["k_low"]) < float(rows[3]["k"]) == pytest.approx(1.1, abs=0.01)


def test_a_parameter_keeps_its_column_name(decay, decay_files):
    keys = json.loads(json.dumps(decay.to_dict()).replace('"a"', '"cost"'))
    columns = pg.batch(pg.Model(**keys), decay_files(1)).columns()
    assert columns["cost"][0] == pytest.approx(2, abs=0.02) and columns["cost_"][0] < 1e-3


def test_an_interrupted_batch_resumes_what_has_not_changed(decay, decay_files):
    paths = decay_files(5)
    whole = pg.batch(decay, paths)

    def after_interruption(change=lambda: None, model=decay, **options):
        with pytest.raises(KeyboardInterrupt), at_row(3, interrupt):
            pg.batch(decay, paths)
        change()
        return pg.batch(model, paths, **options)

    resumed = after_interruption()
    assert resumed.resumed == 3 and resumed.to_dict() == whole.to_dict()
    assert pg.batch(decay, paths).resumed == 0
    assert after_interruption(resume=False).resumed == 0
    assert after_interruption(values={"a": 2}).resumed == 0
    assert after_interruption(model=pg.Model(**decay.to_dict() | {"outputs": {"y": "2 * A"}})).resumed == 0
    changed = after_interruption(lambda: paths[0].write_text(paths[4].read_text()))
    assert changed.resumed == 2 and changed[0].parameters == whole[4].parameters


def test_a_row_is_not_resumed_if_its_averaging_times_have_changed():
    model = pg.Model(parameters={"k": {"guess": 1}}, outputs={"y": {"value": "k * t", "average": "duration"}})

    def records(duration):
        return [{"t": [2, 4, 6], "y": [k, 3 * k, 5 * k], "duration": [duration] * 3} for k in (1, 2)]

    with pytest.raises(KeyboardInterrupt), at_row(1, interrupt):
        pg.batch(model, records(0))
    rows = pg.batch(model, records(2))
    assert rows.resumed == 0 and rows[0].parameters["k"].value == pytest.approx(1)


def test_time_limits_leave_rows_that_say_so(decay, decay_files):
    paths = decay_files(3)
    for limit in ("time_limit", "file_time_limit"):
        for jobs in (1, 2):
            rows = pg.batch(decay, paths, jobs=jobs, **{limit: 1e-6})
            assert [(row.status, row.parameters) for row in rows] == [("timed out", {})] * 3
    with pytest.raises(pg.ComputationError, match="time limit"):
        pg.fit(decay, paths[0], intervals="bootstrap", resamples=100_000, jobs=2, time_limit=0.3)
    assert not active_children()


def test_a_killed_pool_process_changes_nothing(decay, decay_files):
    paths = decay_files(12)
    whole = pg.batch(decay, paths)
    with at_row(1, lambda: active_children()[0].kill()):
        assert pg.batch(decay, paths, jobs=2) == whole
    with ProcessPoolExecutor(2, get_context("fork")) as pool, at_row(1, lambda: active_children()[0].kill()):
        assert pg.batch(decay, paths, executor=pool) == whole


def test_a_task_that_kills_every_worker_fails_alone():
    # Raising SIGCONT does nothing.
    signals = [signal.SIGCONT] * 3 + [signal.SIGKILL] + [signal.SIGCONT] * 6
    with Workers(jobs=2) as workers:
        found = dict(workers.completed(signal.raise_signal, enumerate(signals)))
    assert [isinstance(found[index], WorkerDied) for index in range(10)] == [index == 3 for index in range(10)]


def test_ctrl_c_ends_the_command_and_its_workers(decay_files, tmp_path):
    paths = decay_files(60)
    for path in paths:
        # The warning about this row names the file, by which its saved row is known.
        path.write_text(path.read_text() + "4.1,\n")
    line = [sys.executable, "-m", "pdegrey", "batch", "model.toml", *paths, "--jobs=2", "--starts=10", "--out=out.csv"]
    process = subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while process.poll() is None and not saved_rows(tmp_path):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    for path in saved_rows(tmp_path):
        path.unlink()
    assert process.returncode == 130 and "to resume" in errors and "Traceback" not in errors
    assert not (tmp_path / "out.csv").exists()
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def saved_rows(folder):
    found = []
    for path in cache_folder().glob("batches/*.row"):
        try:
            found += [path] * (str(folder) in path.read_text())
        except FileNotFoundError:  # another test's
            continue
    return found


def test_dask_workers_need_no_files_and_may_be_killed(command, decay, decay_files, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # The names are relative to a folder that the workers are not in.
    names = [path.name for path in decay_files(30)]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        monkeypatch.chdir(tmp_path)
        whole = pg.batch(decay, names)
        done = command("batch", "model.toml", *names, "--scheduler", cluster.scheduler_address, "--json")
        assert done.returncode == 0
        assert [row["parameters"] for row in json.loads(done.stdout)["rows"]] == [r.fit["parameters"] for r in whole]
        victim = next(iter(client.run(os.getpid).values()))
        with at_row(1, lambda: os.kill(victim, signal.SIGKILL)):
            assert pg.batch(decay, names, executor=client) == whole
        assert victim not in client.run(os.getpid, on_error="ignore").values()


def test_a_missing_scheduler_or_dask_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pdegrey.cli._cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(pg.InputError, match="no Dask scheduler answers"), connected(address):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(pg.InputError, match=r"pip install distributed"), connected(address):
            pass
