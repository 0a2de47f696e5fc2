import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbe_sim import FileError
from hbe_sim.io.camera_files import save_camera
from hbe_sim.sweeps.identity import Keys, source_digest
from hbe_sim.sweeps.journal import Journal
from hbe_sim.sweeps.study_file import load_study

OUTCOMES = {f"key{n}": {"status": "ok", "pu21_psnr": 30 + n / 7} for n in range(3)}


def keys(file):
    study = load_study(file)
    identity = Keys(study)
    return {identity.key(run) for run in study.runs() if run.mask}


@pytest.mark.parametrize(
    "setting",
    [
        "seeds = 1",
        "crop = 30",
        "levels = [1, 8, 64, 513]",
        'masks = "regular"',
        'cfas = "RGGB"',
        'transfer = "srgb"',
        "exposure_times = 1",
        "exposure_stops = 1",
        'mechanisms = "time"',
        'shutter_times = "1/60"',
        'luminances = "indoors"',
        "pans = [0, 40]",
        'readouts = "lofic"',
        'designs = "staggered"',
        "binnings = 2",
        "flares = 0.01",
        'psfs = "b.npy"',
        "flicker_frequencies = 100",
        "correct_faults = true",
        "white_luminance = 100",
        'cameras = "sony-a7r3-iso100"',
        "camera_parameters.row_noise = 1",
        "method_options.size = 5",
        "mask_options.shares = [2, 1, 1, 1]",
    ],
)
def test_a_changed_setting_is_a_new_run(write_study, setting):
    assert not keys(write_study("")) & keys(write_study(setting))


def test_a_changed_file_is_a_new_run(write_study, site, camera, tmp_path):
    def save(gain, **maps):
        save_camera(
            camera.replace(prnu_map=np.full((40, 48), gain), **maps), tmp_path / "mine.toml"
        )

    save(1.0)
    (tmp_path / "tile.txt").write_text("1 8")
    file = write_study('cameras = "mine.toml"\nmasks = "tile.txt"', '"a.npy"')
    plugin = site / "instant_methods.py"
    seen = keys(file)
    for change in [
        lambda: np.save(tmp_path / "a.npy", np.load(tmp_path / "a.npy")[::-1]),
        lambda: (tmp_path / "tile.txt").write_text("8 1"),
        lambda: save(1.01),
        lambda: save(1.01, bad_pixel_map=np.eye(40, 48, dtype=bool)),
        lambda: save(1.01, mask_map=np.ones((40, 48))),
        lambda: plugin.write_text(plugin.read_text() + "# edited\n"),
    ]:
        change()
        assert not seen & keys(file)
        seen |= keys(file)


def test_adding_values_or_renaming_a_scene_keeps_the_old_runs(write_study, tmp_path):
    old = keys(write_study(""))
    (tmp_path / "a.npy").rename(tmp_path / "c.npy")
    assert old < keys(write_study('seeds = [1, 0]\ntitle = "More"', '["b.npy", "c.npy"]'))


@pytest.mark.parametrize(
    "change",
    [
        lambda root: (root / "deep" / "new.py").write_text(""),
        lambda root: (root / "deep" / "noise.py").rename(root / "noise.py"),
        lambda root: (root / "deep" / "weights.npz").write_bytes(b"other"),
    ],
)
def test_any_new_moved_or_changed_file_of_the_core_makes_old_runs_stale(
    change, tmp_path, monkeypatch
):
    (tmp_path / "deep" / "__pycache__").mkdir(parents=True)
    for name in ("noise.py", "weights.npz"):
        (tmp_path / "deep" / name).write_text("1")
    monkeypatch.setattr("hbe_sim.__path__", [str(tmp_path)])
    before = source_digest("hbe_sim")
    (tmp_path / "deep" / "__pycache__" / "noise.pyc").write_text("1")
    assert source_digest("hbe_sim") == before
    change(tmp_path)
    assert source_digest("hbe_sim") != before


def written(folder):
    (folder / "runs.jsonl").unlink(missing_ok=True)
    journal = Journal(folder)
    for key, outcome in OUTCOMES.items():
        journal.add(key, {"scene": "Schöberl\n"}, outcome)
    return journal.file


def test_a_line_cut_short_by_a_kill_costs_only_itself(tmp_path):
    file = written(tmp_path)
    file.write_bytes(file.read_bytes()[:-20])
    journal = Journal(tmp_path)
    assert list(journal.outcomes) == ["key0", "key1"]
    journal.add("key2", {}, OUTCOMES["key2"])
    assert Journal(tmp_path).outcomes == OUTCOMES


@pytest.mark.filterwarnings("ignore::hbe_sim.base.errors.HbeWarning")
@given(st.floats(0, 1, exclude_max=True), st.sampled_from(b'19"\n{\xff'))
def test_a_damaged_journal_never_gives_a_wrong_score(tmp_path, place, byte):
    data = bytearray((file := written(tmp_path)).read_bytes())
    data[int(place * len(data))] = byte
    file.write_bytes(data)
    try:
        outcomes = Journal(tmp_path).outcomes
    except FileError:
        return
    assert outcomes.items() <= OUTCOMES.items()


def test_a_newer_journal_says_so(tmp_path):
    header = {"format": "hbe-sim sweep runs", "version": 2}
    (tmp_path / "runs.jsonl").write_text(json.dumps(header) + "\n")
    with pytest.raises(FileError, match="newer hbe-sim"):
        Journal(tmp_path)
