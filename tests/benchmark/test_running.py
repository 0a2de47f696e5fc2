import csv
import importlib
import shutil
import sys

import numpy as np
import pytest
import scipy.io
from PIL import Image

import hbe_sim
from hbe_sim.benchmark import running
from hbe_sim.benchmark.suite import own_suite

CASES = 12  # two scenes on six tracks
CALLS = []


def as_measured(observation, *, gain: float = 1.0):
    CALLS.append(observation.shape)
    return gain * np.maximum(observation.values, observation.lower_bound)


def grey(observation):
    return np.full(observation.shape, np.median(observation.values))


PLAIN = hbe_sim.Method("plain", as_measured, any_cfa=True)
GREY = hbe_sim.Method("grey", grey)


@pytest.fixture(autouse=True)
def registered(fresh_registry):
    CALLS.clear()
    hbe_sim.register(PLAIN)
    hbe_sim.register(GREY)


@pytest.fixture
def run(tmp_path, scenes, no_figures):
    def run(methods="plain", folder="out", **settings):
        return hbe_sim.run_benchmark(tmp_path / folder, methods, **{"scenes": scenes} | settings)

    return run


def read(folder):
    with (folder / "scores.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_a_newcomer_runs_only_their_own_method_and_sees_it_beside_the_built_in_ones(cli, tmp_path):
    done = cli("benchmark", "-o", tmp_path, "--methods", "grey")
    assert done.exit_code == 0, done.output
    sources = {row["method"]: row["source"] for row in read(tmp_path)}
    assert sources.pop("grey") == "run"
    assert set(sources.values()) == {"shipped"}
    assert {"hbe", "hbe preset=fast", "bicubic"} <= set(sources)
    for name in ("table.md", "table.tex"):
        assert "grey" in (tmp_path / name).read_text("utf-8")
    for name in ("crops.png", "time.png"):
        assert np.asarray(Image.open(tmp_path / name).convert("L")).std() > 10


def test_folder_order_and_threads_change_only_the_times(run, tmp_path):
    run("plain,grey,plain gain=2", "a", threads=1)
    run("grey", "b")
    run("plain gain=2,grey,plain", "b", threads=3)
    first, second = ([row | {"seconds": 0} for row in read(tmp_path / name)] for name in "ab")
    assert first == second
    assert len(first) == 3 * CASES


def test_a_score_is_that_of_the_finished_picture(run, scenes):
    case = next(case for case in own_suite(scenes).cases if case.name == "dual-iso/ring")
    picture = hbe_sim.develop(hbe_sim.reconstruct(case.capture, PLAIN), case.capture)
    scene = hbe_sim.read_scene(scenes / "ring.exr")
    expected = hbe_sim.score(picture * hbe_sim.scene_white(scene), scene).pu21_psnr
    (row,) = [row for row in run() if (row["track"], row["scene"]) == ("dual-iso", "ring")]
    assert row["pu21_psnr"] == pytest.approx(expected, abs=0.006)


def test_an_interrupted_run_resumes(run):
    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    assert len(CALLS) == 5
    assert [row["status"] for row in run()] == ["ok"] * CASES
    assert len(CALLS) == CASES


@pytest.mark.parametrize("change", ["options", "scenes", "core", "rerun"])
def test_no_result_is_used_again_after_a_change(run, change, scenes, tmp_path, monkeypatch):
    run()
    if change == "core":
        monkeypatch.setattr(running, "source_digest", lambda package: "another release")
    if change == "scenes":
        scenes = shutil.copytree(scenes, tmp_path / "mirrored")
        for file in scenes.iterdir():
            hbe_sim.write_image(file, hbe_sim.read_scene(file)[::-1])
    run(options={"gain": 2} if change == "options" else {}, scenes=scenes, rerun=change == "rerun")
    assert len(CALLS) == 2 * CASES


def test_new_weights_in_a_plugin_give_a_new_checksum_and_new_scores(run, tmp_path, monkeypatch):
    package = tmp_path / "weighted"
    package.mkdir()
    (package / "__init__.py").write_text(
        "import pathlib\n"
        "def weighted(seen):\n"
        "    return seen.values * float(pathlib.Path(__file__).with_name('w.txt').read_text())\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    hbe_sim.register(importlib.import_module("weighted").weighted)
    rows = []
    for weight in "12":
        (package / "w.txt").write_text(weight)
        rows.append(run("weighted")[0])
    del sys.modules["weighted"]
    assert rows[0]["checksum"] != rows[1]["checksum"]
    assert rows[0]["pu21_psnr"] != rows[1]["pu21_psnr"]


def test_a_row_records_the_suite_the_plugin_and_the_options(run):
    row = run("bicubic power=1")[0]
    assert row["suite"].startswith("1-own-")
    assert (row["method"], row["plugin"]) == ("bicubic power=1", "hbe-sim")
    assert row["plugin_version"] == row["hbe_sim_version"]
    assert {"power=1", "slope=-0.5"} <= set(row["options"].split())


def test_a_refusal_and_a_failure_are_rows_that_say_so(run, tmp_path):
    def moody(observation):
        if observation.shape == (32, 32):
            raise RuntimeError("out of ideas")
        return observation.values

    rows = run([hbe_sim.Method("moody", moody)])
    statuses = {(row["track"], row["scene"]): row["status"] for row in rows}
    assert statuses["motion", "ring"] == "ok"
    assert statuses["motion", "seats"].startswith("failed: ")
    assert statuses["dual-iso", "ring"].startswith("refused: ")
    table = (tmp_path / "out" / "table.md").read_text("utf-8")
    assert "| moody | failed | failed | refused | refused | refused | failed | – |" in table
    assert "out of ideas" in table


@pytest.mark.parametrize("name", [*running.FILES, "runs.jsonl"])
def test_a_file_of_the_user_is_refused_before_any_work(run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(hbe_sim.FileError, match=name):
        run(folder=".")
    assert ((tmp_path / name).read_text(), CALLS) == ("mine", [])


def test_a_table_that_the_user_has_edited_is_kept(run, tmp_path):
    run("grey")
    (tmp_path / "out" / "table.tex").write_text("polished")
    with pytest.raises(hbe_sim.FileError, match="edited"):
        run("grey")
    assert (tmp_path / "out" / "table.tex").read_text() == "polished"


def test_pictures_made_from_the_export_score_as_the_plugin_does(run, cli, scenes, tmp_path):
    assert cli("benchmark", "-o", tmp_path, "--scenes", scenes, "--export").exit_code == 0
    for index, file in enumerate(sorted(tmp_path.glob("captures/*/*.capture.mat"))):
        seen, scene = scipy.io.loadmat(file), file.name.partition(".")[0]
        capture = hbe_sim.load_capture(file.with_name(f"{scene}.sve"))
        assert capture.truth is None
        np.testing.assert_array_equal(seen["raw"], capture.raw.astype(float), strict=True)
        picture = np.maximum(seen["values"], seen["lower_bound"])
        target = tmp_path / "theirs" / file.parent.name / scene
        target.parent.mkdir(parents=True, exist_ok=True)
        if index % 3:
            scipy.io.savemat(f"{target}.mat", {"picture": picture})
        else:
            hbe_sim.write_image(f"{target}.exr", hbe_sim.develop(picture, capture))
    rows = run(imported={"theirs": tmp_path / "theirs"})
    assert [row["source"] for row in rows] == ["run"] * CASES + ["imported"] * CASES
    scores = [row["pu21_psnr"] for row in rows]
    assert scores[:CASES] == scores[CASES:]


def test_a_faulty_imported_picture_is_a_row_that_names_the_fault(run, tmp_path):
    pictures = {"motion/ring": np.ones((8, 8)), "motion/seats": np.full((32, 32), np.nan)}
    pictures["mono-random/seats"] = np.full((32, 32), 4000.0)
    for name, picture in pictures.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(tmp_path / f"{name}.npy", picture)
    with pytest.warns(hbe_sim.HbeWarning, match="too bright"):
        rows = run(None, imported={"theirs": tmp_path})
    statuses = {f"{row['track']}/{row['scene']}": row["status"] for row in rows}
    assert "(8, 8)" in statuses["motion/ring"]
    assert "NaN" in statuses["motion/seats"]
    assert "has none" in statuses["dual-iso/ring"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--methods hbee", "did you mean 'hbe'"),
        ("--methods plain --set gian=2", "did you mean 'gain'"),
        ("--side 64", "fixed side"),
        ("--scenes nowhere", "not a folder"),
        ("--import nowhere", "holds no picture"),
        ("--import hbe=.", "taken"),
        ("--export --methods plain", "only writes the captures"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(cli, tmp_path, flags, cause):
    done = cli("benchmark", "-o", tmp_path / "out", *flags.split())
    assert done.exit_code == 1
    assert cause in done.output
    assert not (tmp_path / "out").exists()
