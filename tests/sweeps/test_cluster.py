"""On a real ``dask scheduler``. The last two tests take the cluster apart, so order matters."""

import csv
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hbe_sim
from hbe_sim.io.camera_files import save_camera
from hbe_sim.restoration import cluster as cluster_module
from hbe_sim.restoration.cluster import cluster_executor
from hbe_sim.sweeps.study_file import load_study
from hbe_sim.sweeps.sweep import Sweep, sweep


def table(folder):
    with (folder / "results.csv").open(newline="") as stream:
        return [row | {"seconds": bool(row["seconds"])} for row in csv.DictReader(stream)]


def test_one_frame_across_the_cluster_is_the_frame_reconstructed_here(cluster, camera):
    scene = np.random.default_rng(0).lognormal(0, 2, (150, 170))
    capture = hbe_sim.simulate(scene, camera, hbe_sim.make_mask("random", scene.shape))
    with cluster_executor(cluster[0]) as executor:
        there = hbe_sim.reconstruct(capture, tile_size=48, executor=executor)
        done = executor._client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 16
    here = hbe_sim.reconstruct(capture, tile_size=48)
    np.testing.assert_array_equal(there.irradiance, here.irradiance)


def test_a_failing_or_refusing_run_is_a_row_and_the_rest_go_on(cluster, write_study, tmp_path):
    file = write_study('methods = ["broken", "lattice", "blur"]')
    rows = sweep(file, tmp_path / "out", scheduler=cluster[0])
    status = {row["method"]: row["status"] for row in rows}
    assert status["blur"] == status["plain-sensor"] == "ok"
    assert "ZeroDivisionError: no luck" in status["broken"]
    assert status["lattice"].startswith("refused: lattice needs a regular mask")
    assert "no luck" in (tmp_path / "out" / "report.html").read_text()
    assert {run.solver.method.name for run in Sweep(load_study(file), tmp_path / "out").left()} == {
        "broken"
    }


def test_at_a_given_exposure_every_method_sees_the_same_capture(
    cluster, write_study, notes, tmp_path
):
    text = (
        'methods = "witness"\nseeds = [0, 1]\nexposure_stops = 0\nmethod_options.tag = ["a", "b"]'
    )
    sweep(write_study(text), tmp_path / "out", scheduler=cluster[0])
    first, second = ({n.name.split("-")[2] for n in notes.glob(f"saw-{t}-*")} for t in "ab")
    assert first == second
    assert len(first) == 4


def test_a_sweep_scores_as_compare_does(cluster, write_study, camera, tmp_path):
    text = 'methods = "blur"\nseeds = 3\nlevels = [1, 16]\ncfas = "GRBG"\nwhite_luminance = 500'
    file = write_study(text + "\nmethod_options.size = [3, 5]", '"a.npy"')
    rows = sweep(file, tmp_path / "out", scheduler=cluster[0])
    settings = {"levels": (1, 16), "cfa": "GRBG", "seed": 3, "white_luminance": 500}
    scene = hbe_sim.read_scene(tmp_path / "a.npy")
    alone = hbe_sim.compare(scene, methods="blur", options={"size": 5}, **settings)
    assert [row["pu21_psnr"] for row in rows[1::2]] == [e.pu21_psnr for e in alone.entries[:2]]
    assert [row["plain_options"] for row in rows] == [None, "size=5"] * 2


def test_mechanisms_meet_their_own_plain_sensor_within_one_shutter_time(
    cluster, write_study, tmp_path
):
    text = """
        methods = "blur"
        levels = [1, 16]
        mechanisms = ["optical", "time", "gain"]
        luminances = 1
        shutter_times = "1/60"
        pans = [0, 100]
    """
    rows = sweep(write_study(text, '"a.npy"'), tmp_path / "out", scheduler=cluster[0])
    assert [row["mechanism"] for row in rows[:3]] == ["optical", "time", "gain"]
    assert [row["plain_limit"] for row in rows] == [None, None, "gain 16", None, "gain 16"]
    assert max(row["shutter_time"] for row in rows) <= 1 / 60 * (1 + 1e-6)
    conditions = hbe_sim.Conditions(luminance=1, shutter_time="1/60").replace(pan=(0, 100))
    settings = {"levels": (1, 16), "mechanism": "gain", "conditions": conditions}
    alone = hbe_sim.compare(hbe_sim.read_scene(tmp_path / "a.npy"), methods="blur", **settings)
    scores = [entry.scores.pu21_psnr for entry in alone.entries[:2]]
    assert [rows[2]["pu21_psnr"], rows[4]["pu21_psnr"]] == pytest.approx(scores)


def test_rows_of_release_0_1_are_kept_apart_as_made_under_the_old_rule(
    cluster, write_study, tmp_path
):
    (out := tmp_path / "out").mkdir()
    shutil.copy(Path(__file__).parents[1] / "compat" / "runs-v1.jsonl", out / "runs.jsonl")
    rows = sweep(write_study('methods = "blur"', '"a.npy"'), out, scheduler=cluster[0])
    assert [row["exposure_rule"] for row in rows] == ["best", "best"]
    with (out / "results-old-rule.csv").open(encoding="utf-8") as stream:
        older = list(csv.DictReader(stream))
    assert [round(float(row["pu21_psnr"]), 2) for row in older] == [48.4, 50.76, 67.72]
    assert {row["exposure_rule"] for row in older} == {"highlights (release 0.1)"}
    assert all("exposed for the highlights" in row["would_differ"] for row in older)
    assert "results-old-rule.csv" in (out / "report.html").read_text("utf-8")


def test_workers_need_none_of_the_files(cluster, write_study, camera, tmp_path):
    Image.fromarray(np.array([[1, 16], [16, 4]], np.uint8)).save(tmp_path / "tile.png")
    save_camera(camera, tmp_path / "mine.toml")
    study = load_study(write_study('masks = "tile.png"\ncameras = "mine.toml"'))
    for file in list(tmp_path.iterdir()):
        file.unlink()
    rows = sweep(study, tmp_path / "out", scheduler=cluster[0])
    assert [row["status"] for row in rows] == ["ok"] * 6
    assert (rows[0]["mask"], rows[0]["levels"]) == ("tile.png", "1 4 16")


def test_what_a_notebook_registers_reaches_the_workers(
    cluster, write_study, fresh_registry, tmp_path
):
    cell = {"__name__": "__main__", "np": np}
    exec("def flat(seen): return seen.values", cell)
    exec("def dim(request): return np.full(request.shape, 0.5)", cell)
    hbe_sim.register(hbe_sim.Method("flat", cell["flat"]))
    hbe_sim.register(hbe_sim.MaskPattern("dim", cell["dim"]))
    file = write_study('methods = "flat"\nmasks = "dim"')
    assert {row["status"] for row in sweep(file, tmp_path / "out", scheduler=cluster[0])} == {"ok"}
    exec("def flat(seen): return 2 * seen.values", cell)
    hbe_sim.register(hbe_sim.Method("flat", cell["flat"]))
    assert len(Sweep(load_study(file), tmp_path / "out").left()) == 2


def test_a_worker_with_other_code_is_not_believed(cluster, write_study, site, tmp_path):
    file, plugin = write_study('methods = "blur"'), site / "instant_methods.py"
    rows = sweep(file, tmp_path / "out", scheduler=cluster[0])
    assert rows[0]["status"] == "ok"
    source = plugin.read_text()
    # Make sure that both workers have run the old code before it changes.
    with cluster_module.dask_client(cluster[0]) as client:
        client.run(
            exec, "import instant_methods, hbe_sim.sweeps.work as work; "
            "work._loaded_digest('instant_methods')", {},
        )  # fmt: skip
    try:
        plugin.write_text(source + "# edited\n")
        rows = sweep(file, tmp_path / "out", scheduler=cluster[0])
    finally:
        plugin.write_text(source)
    assert all("worker's copy of instant_methods" in row["status"] for row in rows)


def test_a_warning_on_a_worker_reaches_the_user(cluster, write_study, tmp_path):
    file = write_study('methods = "blur"\n[camera_parameters]\ndark_current = 1')
    with pytest.warns(hbe_sim.HbeWarning, match="dark current"):
        sweep(file, tmp_path / "out", scheduler=cluster[0])


def test_a_stopped_sweep_keeps_its_runs_and_does_only_the_rest(cluster, write_study, tmp_path):
    study, stop = load_study(write_study("seeds = [0, 1, 2]")), threading.Event()
    with pytest.raises(hbe_sim.Cancelled):
        sweep(
            study,
            tmp_path / "out",
            scheduler=cluster[0],
            progress=lambda share: share > 0.4 and stop.set(),
            cancel=stop,
        )
    journal = tmp_path / "out" / "runs.jsonl"
    before = journal.read_text()
    assert 1 < before.count("\n") < 1 + study.run_count
    assert not (tmp_path / "out" / "results.csv").exists()
    sweep(study, tmp_path / "out", scheduler=cluster[0])
    assert journal.read_text().startswith(before)
    assert journal.read_text().count("\n") == 1 + study.run_count


def test_with_a_worker_killed_the_table_is_that_of_a_local_run(
    cluster, write_study, notes, wait_for, cli, tmp_path
):
    address, _, workers = cluster
    file = write_study('methods = ["blur", "held"]\nmasks = ["regular", "random"]\nseeds = [0, 1]')
    assert cli("sweep", file, "-o", tmp_path / "local", "--workers", 1).exit_code == 0
    (notes / "gate").touch()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(cli, "sweep", file, "-o", tmp_path / "far", "--scheduler", address)
        try:
            victim = wait_for(lambda: [w for w in workers if (notes / f"waiting-{w.pid}").exists()])
            victim[0].kill()
            victim[0].wait()
        finally:
            (notes / "gate").unlink()
        assert running.result().exit_code == 0
    assert [row["status"] for row in table(tmp_path / "far")] == ["ok"] * 20
    assert table(tmp_path / "far") == table(tmp_path / "local")


def test_losing_the_scheduler_is_one_line(cluster, write_study, notes, wait_for, tmp_path):
    address, scheduler, _ = cluster
    (notes / "gate").touch()
    with ThreadPoolExecutor(1) as pool:
        file = write_study('methods = "held"')
        running = pool.submit(sweep, file, tmp_path / "out", scheduler=address)
        try:
            wait_for(lambda: list(notes.glob("waiting-*")))
        finally:
            scheduler.kill()
        with pytest.raises(hbe_sim.HbeError, match="scheduler was lost"):
            running.result()


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(hbe_sim.HbeError, match="cannot reach"), cluster_executor(address):
            pass


@pytest.mark.parametrize("address", ["", "tcp://", "tcp://127.0.0.1:port", "gopher://127.0.0.1:1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(hbe_sim.InputError, match="tcp://HOST:PORT"), cluster_executor(address):
        pass
