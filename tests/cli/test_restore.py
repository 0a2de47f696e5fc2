from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin

import hbe_sim
from hbe_sim.io.pictures import read_picture

RGBA = np.random.default_rng(0).integers(1, 256, (12, 16, 4), dtype=np.uint8)
SLOPE = np.add.outer(np.arange(12), 4 * np.arange(16)).astype(np.uint8) + 50
HOLES = RGBA[..., 0] > 200


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: cli("restore", "--method", "bicubic", *arguments)


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(
    "pixels", [RGBA[..., 0], RGBA[..., :3], RGBA, RGBA[..., 0].astype(np.uint16) * 251]
)
def test_a_picture_comes_out_as_the_same_kind(run, suffix, pixels):
    Image.fromarray(pixels).save(f"in.{suffix}")
    assert run(f"in.{suffix}", "-o", f"out.{suffix}", "--zoom", 2).exit_code == 0
    assert Image.open(f"out.{suffix}").mode == Image.open(f"in.{suffix}").mode
    assert np.array_equal(np.asarray(Image.open(f"out.{suffix}"))[::2, ::2], pixels)


def test_twelve_bits_stay_twelve_bits(run):
    Path("in.pgm").write_text("P2 2 1 4095\n1000 4095\n")
    assert run("in.pgm", "-o", "out.pgm", "--zoom", 2).exit_code == 0
    picture = read_picture("out.pgm")
    assert (picture.maximum, picture.values[0, ::2].tolist()) == (4095, [1000, 4095])


@pytest.mark.parametrize("output", ["out.png", "out.exr", "out.tif", "out.jpg"])
@pytest.mark.parametrize("tag", ["none", "gamma", "profile"])
def test_the_output_stands_for_the_same_light(run, output, tag):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (70_000).to_bytes(4, "big"))
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    steeper = profile.replace(b"\x00\x02\x66\x66", b"\x00\x03\x00\x00")
    tags = {"none": {}, "gamma": {"pnginfo": chunks}, "profile": {"icc_profile": steeper}}
    Image.new("RGB", (8, 8), (200, 120, 90)).save("in.png", **tags[tag])
    assert run("in.png", "-o", output, "--zoom", 2).exit_code == 0
    expected = hbe_sim.read_scene("in.png")[0, 0]
    assert hbe_sim.read_scene(output)[0, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "marking",
    [
        ["in.png", "--known", "known.png"],
        ["in.png", "--missing", "missing.npy"],
        ["in.png", "--missing-value", "0"],
        ["nan.npy"],
    ],
)
def test_holes_can_be_marked_in_four_ways(run, marking):
    Image.fromarray(SLOPE * ~HOLES).save("in.png")
    Image.fromarray(~HOLES).convert("RGB").save("known.png")
    np.save("missing.npy", HOLES)
    np.save("nan.npy", np.where(HOLES, np.nan, SLOPE))
    assert run(*marking, "-o", "out.npy").exit_code == 0
    assert np.load("out.npy") == pytest.approx(SLOPE, abs=0.05)


@pytest.mark.parametrize(("variance", "expected"), [("100", 10), ("map.npy", SLOPE)])
def test_the_variance_is_in_stored_values_squared(run, fresh_registry, variance, expected):
    def both(observation):
        return observation.values, observation.variance**0.5

    hbe_sim.register(hbe_sim.Method("probe", lambda seen: seen.values, with_uncertainty=both))
    Image.fromarray(RGBA[..., :3]).save("in.png")
    np.save("map.npy", SLOPE.astype(float) ** 2)
    flags = "--method", "probe", "--noise-variance", variance, "--uncertainty", "sd.npy"
    assert run("in.png", "-o", "out.png", *flags).exit_code == 0
    assert np.load("sd.npy")[..., 1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "out.png"], "nothing to do"),
        (["-o", "in.png", "--zoom", "2"], "also an input"),
        (["-o", "out.png", "--known", "small.png"], "same size"),
        (["-o", "out.png", "--noise-variance", "-1"], "0 or more"),
        (["-o", "out.png", "--noise-variance", "much"], "finite number"),
        (["-o", "out.png", "--noise-variance", "map.npy"], "does not exist"),
        (["-o", "out.png", "--zoom", "100000"], "over the limit"),
    ],
)
def test_a_mistake_gets_one_line_and_no_output(run, flags, cause):
    Image.fromarray(SLOPE).save("in.png")
    Image.new("L", (2, 2), 1).save("small.png")
    result = run("in.png", *flags)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert not Path("out.png").exists()
