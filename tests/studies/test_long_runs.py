import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import xarray as xr

import adaptive
from adaptive.simulation.case import SIMULATOR_VERSION
from tests.support import DEXFEM, TRUTHS

pytestmark = pytest.mark.slow

CELLS = 12


def wait_until(condition):
    deadline = time.monotonic() + 300  # only so that a fault can't hang the tests
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def batches(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("batches/*/*.npy")}


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_study_resumes_to_the_same_dataset(how, study_file, cli, tmp_path):
    path, out = study_file(settings="trials = 8000"), tmp_path / "out"
    command = [sys.executable, "-m", "adaptive", "study", path, "--out", out]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (a background job inherits it ignored)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        wait_until(lambda: len(batches(out)) >= 3)
        process.send_signal(how)
        message = process.communicate()[1]
    if how == signal.SIGINT:
        assert (process.returncode, "the same command resumes" in message, "Traceback" in message) == (130, True, False)
    finished = batches(out)
    assert len(finished) < 4 * CELLS
    assert cli("study", path, "--out", out, "--json").json["new_trials"] == 8000 * CELLS - 2000 * len(finished)
    assert finished.items() <= batches(out).items()
    xr.testing.assert_identical(xr.load_dataset(out / "results.nc"), adaptive.run_study(path, jobs=1))


def test_asking_for_more_trials_runs_only_the_new_ones(study_file, cli, tmp_path):
    path = study_file()
    for trials, new in ((300, 300), (2100, 1800), (2100, 0), (100, 0), (2500, 400)):
        assert cli("study", path, "--out", "out", "--trials", trials, "--json").json["new_trials"] == new * CELLS
        xr.testing.assert_identical(
            xr.load_dataset(tmp_path / "out/results.nc"), adaptive.run_study(path, trials=trials)
        )


def test_a_damaged_batch_is_run_again(study_file, tmp_path):
    first = adaptive.run_study(study_file(), out=tmp_path / "out")
    cut, flipped, *_ = batches(tmp_path / "out")
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes(flipped.read_bytes()[:600] + b"\xff" * 8 + flipped.read_bytes()[608:])
    xr.testing.assert_identical(adaptive.run_study(study_file(), out=tmp_path / "out"), first)


def test_a_folder_with_another_run_is_refused_and_left_alone(study_file, cli, tmp_path):
    cli("study", study_file(), "--out", "out")
    before = (tmp_path / "out" / "results.nc").read_bytes()
    assert "a different study (other seed)" in cli("study", study_file(settings="seed = 2"), "--out", "out").err
    assert "(other factors)" in cli("study", study_file("patients = [90]"), "--out", "out").err
    assert "holds a study" in cli("simulate", DEXFEM, TRUTHS, "--out", "out").err
    (tmp_path / "out" / "run.json").unlink()
    assert "not from a run" in cli("study", study_file(), "--out", "out").err
    assert (tmp_path / "out" / "results.nc").read_bytes() == before


def test_stored_batches_and_new_ones_come_from_the_same_simulator(dexfem, truths):
    """If these numbers move, raise SIMULATOR_VERSION with them."""
    design = dexfem.changed({"allocation.rule": "ed95-posterior"})
    results = adaptive.simulate(design, truths["emax"].changed({"dropout": 0.1}), trials=50).squeeze()
    found = SIMULATOR_VERSION, results["duration"].item(), results["mean_benefit"].sum().item()
    assert found == pytest.approx((1, 30.03617725, 64.85279120), rel=1e-7)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, all on loopback."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *options]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path) for _ in range(2)]
        client = stack.enter_context(distributed.Client(scheduler_file=str(file), timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_a_dask_run_that_loses_a_worker_gives_the_same_dataset(cluster, study_file):
    (client, workers), path = cluster, study_file(settings="trials = 8000")

    def kill_one_midway(done, total):
        if done == total // 4:
            workers[0].kill()

    on_cluster = adaptive.run_study(path, scheduler=client.scheduler.address, progress=kill_one_midway)
    assert workers[0].wait() == -signal.SIGKILL
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3 * CELLS - 8
    xr.testing.assert_identical(on_cluster, adaptive.run_study(path, jobs=1))


def test_a_scheduler_that_is_not_there_is_named(study_file, cli, monkeypatch):
    monkeypatch.setattr("adaptive.parallel.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = cli("study", study_file(), "--scheduler", address)
    assert run.status == 2
    assert f"No Dask scheduler answers at {address}" in run.err
