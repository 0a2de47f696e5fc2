"""A real sensor's planes as one capture, and sequences through ``reconstruct``."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

import hbe_sim
from hbe_sim import HbeWarning, InputError, Readout

CAMERA = hbe_sim.Camera(gain=1, read_variance=4, black_level=64, saturation=4095)
READOUTS = Readout(gain=4, read_noise=1, well=1000), Readout(gain=0.25, read_noise=6, well=16_000)
DESIGN = hbe_sim.Design(CAMERA, "none", (1,), readouts=READOUTS)
SCENE = np.tile(np.geomspace(100, 12_000, 64), (48, 1))
KNOWN = {"camera": CAMERA, "readouts": READOUTS, "exposure_time": 1, "cfa": "mono"}
QUICK = "--method", "samples"


def keep_samples(observation):
    return np.maximum(observation.values, observation.lower_bound)


@pytest.fixture(autouse=True)
def shot(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    hbe_sim.register(hbe_sim.Method("samples", keep_samples, bayer=True))
    capture = hbe_sim.photograph(SCENE, DESIGN, hbe_sim.Conditions(exposure_time=1))
    for name, plane in zip(("high.tif", "low.tif"), capture.planes, strict=True):
        tifffile.imwrite(name, plane)
    tifffile.imwrite("pages.tif", np.array(capture.planes))
    np.save("pages.npy", capture.planes)
    fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, capture.planes)]).writeto("pages.fits")
    np.array(capture.planes, "<u2").tofile("pages.raw")
    return capture


@pytest.mark.parametrize(
    "source", [["high.tif", "low.tif"], "pages.tif", "pages.npy", "pages.fits", "pages.raw"]
)
def test_files_or_pages_open_as_the_capture_that_they_came_from(shot, source):
    layout = {"shape": SCENE.shape, "packing": "uint16"} if source == "pages.raw" else {}
    capture = hbe_sim.open_capture(source, **KNOWN, **layout)
    np.testing.assert_array_equal(capture.planes, shot.planes)
    merged = hbe_sim.observe(capture).values
    assert merged.mean(axis=0) == pytest.approx(SCENE[0], rel=0.05)


def test_planes_in_the_wrong_order_are_questioned():
    with pytest.warns(HbeWarning) as heard:
        hbe_sim.open_capture(["low.tif", "high.tif"], **KNOWN)
    assert any("order of the planes" in str(warning.message) for warning in heard)


@pytest.mark.parametrize(
    ("source", "readouts", "cause"),
    [("high.tif", READOUTS, "1 of the 2 planes"), (["high.tif", "low.tif"], None, "--readout")],
)
def test_each_plane_needs_a_readout(source, readouts, cause):
    with pytest.raises(InputError, match=cause):
        hbe_sim.open_capture(source, **KNOWN | {"readouts": readouts})


@pytest.mark.parametrize("output", ["out.npy", "out/"])
def test_the_command_takes_planes_with_their_design(cli, output):
    DESIGN.save("design.toml")
    flags = "--design", "design.toml", "--exposure-time", "1", *QUICK
    more = ("--format", "npy") * output.endswith("/")
    assert cli("reconstruct", "high.tif", "low.tif", "-o", output, *flags, *more).exit_code == 0
    result = np.load("out/high.npy" if more else output)
    assert result.mean(axis=0) == pytest.approx(SCENE[0], rel=0.05)


def test_a_dng_of_a_dim_scene_opens_as_bright_as_the_most_sensitive_plane(shot):
    levels = hbe_sim.write_result_dng("a.dng", np.ones(shot.shape), shot)
    assert levels.exposure == pytest.approx(np.log2(16_000 / 1000), abs=0.01)


@pytest.fixture
def film(shot):
    """Three frames. In the second a lamp is on."""
    lit = [np.where(np.arange(64) < 16, plane.max(), plane) for plane in shot.planes]
    second = dataclasses.replace(shot, raw=lit[0], other_planes=lit[1:])
    hbe_sim.save_sequence([shot, second, shot], "film.sve")
    return [hbe_sim.observe(capture).values for capture in (shot, second, shot)]


@pytest.mark.parametrize(("suffix", "read"), [("tif", tifffile.imread), ("npy", np.load)])
def test_a_sequence_becomes_a_stack(cli, film, suffix, read):
    assert cli("reconstruct", "film.sve", "-o", f"out.{suffix}", *QUICK).exit_code == 0
    np.testing.assert_allclose(read(f"out.{suffix}"), film, rtol=1e-6)


def test_a_sequence_of_pictures_has_one_tone_curve(cli, film):
    assert cli("reconstruct", "film.sve", "-o", "out", "--format", "png", *QUICK).exit_code == 0
    first, second, _ = (np.array(Image.open(file)) for file in sorted(Path("out").iterdir()))
    np.testing.assert_array_equal(first[:, 16:], second[:, 16:])
    assert second[:, :16].min() > first[:, :16].max()
