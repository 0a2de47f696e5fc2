"""demo, simulate, compare, list and info, with the built-in methods."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hbe_sim
from hbe_sim.cli.commands import demo
from hbe_sim.simulation.design import Design

SMALL = ["builtin:studio", "--crop", "40"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(folder):
    with Path(folder, "results.csv").open(encoding="utf-8") as stream:
        return {row["method"]: row for row in csv.DictReader(stream)}


def test_the_demo_runs_the_four_methods_and_its_mask_pays(cli, monkeypatch):
    """On a strip of its scene through a lamp, to be quick."""
    monkeypatch.setattr(demo, "ARGUMENTS", (*demo.ARGUMENTS, "--crop", "208:288,128:256"))
    result = cli("demo")
    table = rows("demo")
    assert {"hbe", "plev", "schoberl", "nayar-mitsunaga", "plain-sensor", "bracket"} <= set(table)
    assert {row["status"] for row in table.values()} == {"ok"}
    assert table["nayar-mitsunaga"]["mask"] == "regular" != table["hbe"]["mask"]
    assert "The mask pays" in result.stdout
    assert "The mask pays" in Path("demo/report.html").read_text(encoding="utf-8")


def test_compare_takes_a_real_photograph(cli, data):
    scene = data / "hdr" / "Desk.exr"
    assert cli("compare", scene, "-o", "out", "--crop", 48, "--methods", "Schöberl").exit_code == 0
    assert float(rows("out")["bracket"]["pu21_psnr"]) > float(rows("out")["schoberl"]["pu21_psnr"])


def test_simulate_saves_what_the_api_gives(cli, camera):
    flags = "--mask Shuffled --levels 1,16 --mask-set shares=3,1 --cfa grbg --seed 5"
    flags += " --exposure-time 1/200 --camera-set Read-Variance=4 --camera-set prnu=0.02"
    assert cli("simulate", *SMALL, "-o", "a.sve", *flags.split()).exit_code == 0
    scene = hbe_sim.read_scene("builtin:studio")[236:276, 492:532]
    mask = hbe_sim.make_mask("shuffled", (40, 40), (1, 16), 5, cfa="GRBG", shares=(3, 1))
    changed = camera.replace(read_variance=4, prnu=0.02)
    saved, made = (
        hbe_sim.load_capture("a.sve"),
        hbe_sim.simulate(scene, changed, mask, 0.005, "GRBG", 5),
    )
    assert (saved.camera, saved.exposure_time, saved.cfa) == (changed, 0.005, "GRBG")
    for name in ("raw", "mask", "truth"):
        np.testing.assert_array_equal(getattr(saved, name), getattr(made, name))


def test_a_design_file_is_followed_and_a_flag_overrides_it(cli, camera):
    design = Design(camera.replace(gain=2), "shuffled", (1, 9), {"shares": (3, 1)}, "BGGR")
    design.save("design.toml")
    cli("simulate", *SMALL, "-o", "a.sve", "--design", "design.toml")
    cli("simulate", *SMALL, "-o", "b.sve", "--design", "design.toml", "--mask=rows", "--cfa=mono")
    followed, changed = hbe_sim.load_capture("a.sve"), hbe_sim.load_capture("b.sve")
    np.testing.assert_array_equal(followed.mask, design.make_mask((40, 40)))
    assert (followed.cfa, changed.cfa, changed.camera.gain) == ("BGGR", None, 2)
    assert changed.mask[:2, 0].tolist() == [1, 9]
    assert "shuffled shares=3,1" in cli("info", "design.toml").stdout


def test_a_mask_comes_from_an_image_and_compare_takes_the_capture(cli):
    Image.fromarray(np.array([[0, 255], [255, 255]], np.uint8)).save("tile.png")
    cli("simulate", *SMALL, "-o", "a.sve", "--mask", "tile.png", "--levels", "1,8")
    np.testing.assert_array_equal(hbe_sim.load_capture("a.sve").mask[2:4, :2], [[1, 8], [8, 8]])
    assert cli("compare", "a.sve", "-o", "out", "--methods", "bicubic").exit_code == 0
    assert [(row["mask"], row["levels"]) for row in rows("out").values()] == [("regular", "1 8")]
    assert cli("compare", "a.sve", "-o", "out", "--seed", 1).stderr.count("already a capture") == 1


def test_list_names_everything_with_its_options(cli):
    text = cli("list").stdout
    for entry in [*hbe_sim.list_methods(), *hbe_sim.list_mask_patterns()]:
        assert f"\n  {entry.name} " in text
        assert all(f" {option.name}=" in text for option in entry.options)
    assert all(name in text for name in [*hbe_sim.list_cameras(), *hbe_sim.list_scenes()])
    assert cli("list", "Scene").stdout == text[text.index("Scenes") :]


def test_info_gives_a_files_facts(cli, camera):
    np.save("steps.npy", np.repeat([[1.0], [1024]], 50, axis=1))
    assert "10.0 stops" in cli("info", "steps.npy").stdout
    raw = np.array([[15000, 3000], [3000, 3000]])
    hbe_sim.Capture(raw, camera.replace(name="a\x1b[2J"), [[1, 4], [4, 1]], 0.25).save("a.sve")
    facts = " ".join(cli("info", "a.sve").stdout.split())
    for fact in ("Saturated 25.0%", "Levels 1, 4", "time 0.25 s", "Truth no", "Camera a?[2J"):
        assert fact in facts
    assert "14,887 e-" in cli("info", "Canon-7D-ISO200").stdout
    assert np.__version__ in cli("info").stdout


def test_info_gives_a_designs_mechanism_and_names_the_key_that_a_file_lacks(cli, camera):
    Design(camera, "rows", (1, 4), mechanism="time").save("design.toml")
    assert "Mechanism time" in " ".join(cli("info", "design.toml").stdout.split())
    for text, complaint in ("levels = [1, 4]", "no camera"), ('masks = ["rows"]', "no scenes"):
        Path("part.toml").write_text(text)
        assert complaint in cli("info", "part.toml").stderr


@pytest.mark.parametrize("study", sorted(Path(__file__).parents[2].glob("studies/*.toml")))
def test_the_projects_studies_are_valid(cli, study):
    assert "of the plain sensor" in " ".join(cli("info", study).stdout.split())


BAD_SHOTS = {
    "missing.exr": "missing.exr does not exist; check",
    "broken.exr": "broken.exr",
    "builtin:studo": "did you mean 'studio'",
    "ok.npy --mask randon": "did you mean 'random'",
    "ok.npy --mask wrong.npy": "30 x 30 but the frame is 40 x 40",
    "ok.npy --mask-set share=1": "did you mean 'shares'",
    "ok.npy --levels 1,0": "above 0",
    "ok.npy --camera canon-7d": "did you mean 'canon-7d-iso200'",
    "ok.npy --camera broken.toml": "not valid TOML",
    "ok.npy --camera-set saturation=100": "must be above its black_level",
    "ok.npy --camera-set gain=-1": "gain must be",
    "ok.npy --camera-set gain": "write KEY=VALUE",
    "ok.npy --camera-set prnu_map=x": "PRNU map",
    "ok.npy --design missing.toml": "does not exist",
    "ok.npy --cfa RGBG": "choose from",
    "ok.npy --exposure-time soon": "such as 8, 0.5 or 1/200",
    "ok.npy --seed -1": "0 or more",
    "ok.npy --crop 0:99,0:9": "within 0:40,0:40",
}
BAD_COMMANDS = {
    **{f"simulate {flags} -o new/a.sve": cause for flags, cause in BAD_SHOTS.items()},
    **{f"compare {flags} -o new": cause for flags, cause in BAD_SHOTS.items()},
    "simulate ok.npy -o a.png": "end the name with .sve",
    "simulate broken.sve -o broken.sve": "also an input",
    "compare ok.npy -o new --methods hbee": "did you mean 'hbe'",
    "compare ok.npy -o new --set presett=fast": "did you mean 'preset'",
    "compare ok.npy -o new --methods nl-bayes --no-baselines": "only denoises",
    "compare ok.npy -o new --white-luminance 0": "above 0",
    "compare ok.npy -o new --threads 0": "1 or more",
    "compare ok.npy -o . --mask results.csv": "also an input",
    "compare broken.sve -o new": "damaged",
    "demo -o ok.npy/new": "is a file; name a folder",
    "list method5": "did you mean 'methods'",
    "info broken.sve": "damaged",
    "info broken.toml": "not valid TOML",
    "info missing.exr": "does not exist",
    "sweep missing.toml -o new": "does not exist",
}


@pytest.mark.parametrize(("command", "cause"), BAD_COMMANDS.items(), ids=list(BAD_COMMANDS))
def test_bad_input_gets_one_line_a_failing_status_and_no_output(cli, tmp_path, command, cause):
    np.save("ok.npy", np.ones((40, 40)))
    np.save("wrong.npy", np.ones((30, 30)))
    for name in ("broken.exr", "broken.toml", "broken.sve", "results.csv"):
        Path(name).write_text("1 8")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = cli(*command.split())
    assert (result.exit_code, result.stdout) == (1, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith("error: ")
    assert cause.lower() in line.lower()
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_help_loads_no_heavy_library():
    code = "import sys, hbe_sim.cli.app as a; a.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert {"typer"} == {"typer", "numpy", "numba", "matplotlib", "dask"} & set(loaded.split())


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "automatic exposure"),
        ("--exposure-stops=-1.5", "-1.5 stops from automatic"),
        ("--exposure-time=1/200", "0.005 s"),
    ],
)
def test_simulate_gives_seconds_only_where_they_are_real(cli, tmp_path, flags, said):
    result = cli("simulate", *SMALL, "-o", tmp_path / "a.sve", *flags.split())
    assert f"columns, {said}," in " ".join(result.output.split())


def test_info_shows_the_frame_settings_of_a_camera_that_is_not_calibrated_yet(cli, tmp_path):
    (tmp_path / "lab.toml").write_text('[frames]\npacking = "Mono12p"\n')
    assert cli("info", tmp_path / "lab.toml").output.split() == ["Frames'", "packing", "Mono12p"]
