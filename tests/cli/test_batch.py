from pathlib import Path

import numpy as np
import pytest
import rawpy
from PIL import Image

import hbe_sim
from hbe_sim.io.tiff_tags import read_tags

pytestmark = pytest.mark.usefixtures("samples")


def keep_samples(observation):
    return np.maximum(observation.values, observation.lower_bound)


@pytest.fixture
def samples(fresh_registry, tmp_path, monkeypatch):
    hbe_sim.register(hbe_sim.Method("samples", keep_samples, bayer=True))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(cli):
    return lambda *arguments: cli("reconstruct", *arguments, "--method", "samples")


def names(folder):
    return sorted(file.name for file in folder.iterdir())


def above_black(file):
    with rawpy.imread(str(file)) as image:
        return image.raw_image_visible - np.float64(image.black_level_per_channel[0])


def test_a_dual_iso_file_becomes_a_dng_without_rows_with_no_flags(run, canon_file, landscape):
    result = run(canon_file(phase=1, ratio=15.6), "-o", "out.dng")
    assert result.exit_code == 0
    found, wrote = result.stderr.splitlines()
    assert found.startswith("frame.dng: Found dual ISO: rows 1 and 2 of every four")
    assert wrote.startswith("Wrote out.dng: 192 rows x 256 columns, RGGB mosaic")
    scale = (above_black("out.dng") / landscape)[:, 170:210]
    by_row = np.array([scale[row::4].mean() for row in range(4)])
    assert np.ptp(by_row) < 0.02 * by_row.mean()


def test_a_folder_passes_over_ordinary_frames_and_outlasts_a_bad_one(run, canon_file, tmp_path):
    whole = canon_file("card/b.dng").read_bytes()
    (tmp_path / "card/a.dng").write_bytes(whole[:5000])
    canon_file("card/c.dng", ratio=1)
    canon_file("card/d.DNG", phase=2)
    (tmp_path / "card/b.xmp").write_text("a sidecar")
    result = run("card", "-o", "out")
    assert result.exit_code == 1
    assert names(tmp_path / "out") == ["b.dng", "d.dng"]
    assert result.stderr.startswith("error: a.dng: ")
    assert "c.dng: an ordinary frame, passed over." in result.stderr
    assert "warning" not in result.stderr
    assert result.stderr.endswith("Done: 2 written, 1 passed over as ordinary, 1 failed.\n")


def test_an_assumption_about_every_frame_is_said_once(run, landscape):
    for name in "ab":
        np.save(name, np.random.default_rng(ord(name)).poisson(landscape).astype("u2"))
    said = run("a.npy", "b.npy", "-o", "out", "--mask", "none", "--cfa", "RGGB").stderr
    assert (said.count("no exposure time"), said.count("read variance")) == (1, 1)


def test_mask_none_takes_ordinary_frames_too(run, canon_file, tmp_path):
    result = run(canon_file(ratio=1), "-o", "out/", "--mask", "none", "--format", ".EXR")
    assert (result.exit_code, names(tmp_path / "out")) == (0, ["frame.exr"])


@pytest.mark.parametrize("kind", ["dng", "exr", "hdr", "tif", "npy", "png", "jpg"])
def test_a_second_run_replaces_its_own_results_and_nothing_else(run, canon_file, tmp_path, kind):
    canon_file("card/a.dng")
    (own := tmp_path / f"card/a-hdr.{kind}").write_bytes(b"mine")
    if kind != "dng":
        (tmp_path / f"card/a.{kind}").hardlink_to(own)
    run("card/a.dng", "-o", "card", "--format", kind)
    once = {file: file.read_bytes() for file in (tmp_path / "card").iterdir()}
    again = run("card/a.dng", f"card/a-hdr-2.{kind}", "-o", "card", "--format", kind)
    assert f"Wrote card/a-hdr-2.{kind}" in again.stderr
    assert f"as results of hbe-sim: a-hdr-2.{kind}" in again.stderr
    assert {file: file.read_bytes() for file in (tmp_path / "card").iterdir()} == once
    assert own.read_bytes() == b"mine"


def test_the_result_of_another_frame_of_one_name_is_replaced_only_on_request(run, canon_file):
    run(canon_file("monday/a.dng"), "-o", "out/")
    before = (first := Path("out/a.dng")).read_bytes()
    tuesday = canon_file("tuesday/a.dng", seed=1)
    assert "out/a.dng is kept" in run(tuesday, "-o", "out").stderr
    assert (first.read_bytes(), names(first.parent)) == (before, ["a-hdr.dng", "a.dng"])
    run(tuesday, "-o", "out", "--overwrite")
    assert first.read_bytes() == Path("out/a-hdr.dng").read_bytes()


def test_every_entry_of_a_folder_is_named(run, canon_file, tmp_path):
    frame = canon_file("card/a.dng")
    (card := frame.parent / "more").mkdir()
    np.save(card.with_name("b.npy"), hbe_sim.load_camera().black_level + np.ones((32, 32)))
    Image.new("RGB", (32, 32), "red").save(card.with_name("a.png"))
    for name in "a.jpg", "notes.txt", "._a.dng", "c.bin":
        card.with_name(name).write_bytes(b"text")
    card.with_name("gone.tif").symlink_to("nowhere")
    result = run("card", "-o", "out")
    assert [name for name in names(frame.parent) if name not in result.stderr] == []
    assert (result.exit_code, names(tmp_path / "out")) == (0, ["a.dng"])


def test_no_input_and_no_other_output_is_overwritten(run, canon_file, tmp_path):
    inputs = [canon_file("a/x.dng"), canon_file("b/x.dng", seed=1), canon_file("b/y.dng", ratio=1)]
    (tmp_path / "a/x-hdr.dng").symlink_to(inputs[2])
    before = [file.read_bytes() for file in inputs]
    assert run("a", "b", "a/x.dng", "-o", "a").exit_code == 0
    assert names(tmp_path / "a") == ["x-hdr-2.dng", "x-hdr-3.dng", "x-hdr.dng", "x.dng"]
    assert [file.read_bytes() for file in inputs] == before


@pytest.mark.parametrize("kind", ["dng", "npy", "png"])
def test_held_levels_keep_what_is_still_equal_when_a_lamp_comes_on(
    run, canon_file, landscape, tmp_path, kind
):
    lit = 4 * landscape
    lit[:, :128] *= 100
    canon_file("card/1.dng", light=4 * landscape)
    canon_file("card/2.dng", light=lit, phase=2, seed=1)

    def still_part(file):
        if kind == "dng":
            stops = read_tags(file)[0].number("BaselineExposure")
            return above_black(file)[:, 140:176].mean() * 2**stops
        return (np.load(file) if kind == "npy" else np.array(Image.open(file)))[:, 140:176].mean()

    def flicker(*flags):
        result = run("card", "-o", "out", "--format", kind, *flags)
        assert (result.exit_code, "give --hold-levels" in result.stderr) == (0, not flags)
        first, second = (still_part(tmp_path / f"out/{n}.{kind}") for n in (1, 2))
        return abs(second / first - 1)

    assert flicker("--hold-levels") < 0.004 < flicker()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("card -o out.dng", "give -o a folder"),
        ("card -o out --format gif", "unknown format"),
        ("card -o out --uncertainty sd.exr", "one frame at a time"),
        ("card -o card/1.dng/out", "cannot write into"),
        ("card/1.dng -o out.exr --format dng", "leave out --format"),
        ("card/1.dng -o card/1.dng", "also an input"),
        ("card/1.dng -o out.exr --linear-dng", "is for a .dng"),
        (". -o out", "holds no raw file"),
    ],
)
def test_a_mistake_is_refused_before_any_frame(run, canon_file, tmp_path, arguments, cause):
    canon_file("card/1.dng")
    result = run(*arguments.split())
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert names(tmp_path) == ["card"]


@pytest.mark.parametrize("white", [(13000, 15000), (15000, 13000)])
def test_highlights_are_white_whichever_field_clips_lower(cli, canon_file, landscape, white):
    light = landscape[:96, 128:].copy()
    light[24:72, 40:88] = 1e6
    frame = canon_file(light=light, white=white)
    assert cli("reconstruct", frame, "-o", "out.dng", "--set", "preset=fast").exit_code == 0
    with rawpy.imread("out.dng") as image:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0}
        assert image.postprocess(use_camera_wb=True, **linear)[32:64, 48:80].min() >= 253
