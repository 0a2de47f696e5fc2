"""What is found, assumed and questioned about a frame whose header says little."""

import warnings

import numpy as np
import pytest
import tifffile

import hbe_sim
from hbe_sim import HbeWarning

CAMERA = hbe_sim.Camera(gain=0.5, read_variance=4, black_level=200, saturation=4095)
Y, X = np.indices((128, 128))
SCENE = 400 + 380 * np.sin(X / 17) * np.cos(Y / 23)
TILE = np.array([[1, 4], [16, 64]])


def shoot(scene=SCENE, mask=1, cfa=None, seed=0):
    mask = np.broadcast_to(mask, Y.shape)
    return hbe_sim.simulate(scene, CAMERA, mask, 1, cfa, seed=seed).raw


def saved(folder, pixels):
    tifffile.imwrite(folder / "a.tif", pixels, photometric="minisblack")
    return folder / "a.tif"


def examined(file, **keywords):
    with warnings.catch_warnings(action="ignore", category=HbeWarning):
        return hbe_sim.examine_capture(file, **keywords)


@pytest.mark.parametrize("cfa", hbe_sim.BAYER_ORDERS)
@pytest.mark.parametrize("pattern", ["plain", "random"])
def test_a_mosaic_read_as_monochrome_is_questioned(tmp_path, cfa, pattern):
    mask = hbe_sim.make_mask("random", Y.shape, (1, 8)) if pattern == "random" else [[1]]
    file = saved(tmp_path, shoot(SCENE[..., None] * [0.6, 1, 0.5], mask, cfa))
    known = {"camera": CAMERA, "mask": mask, "exposure_time": 1}
    with pytest.warns(HbeWarning, match=f"Bayer mosaic.*{cfa}.*--cfa"):
        assert hbe_sim.open_capture(file, **known).cfa is None
    assert hbe_sim.open_capture(file, cfa="mono", **known).cfa is None


@pytest.mark.parametrize(
    ("tile", "given"),
    [(TILE, TILE), (TILE, [[1]]), ([[1, 8], [8, 1]],) * 2, ([[1, 1], [1, 1]],) * 2],
)
def test_a_grey_sensors_mask_is_not_taken_for_a_mosaic(tmp_path, tile, given):
    file = saved(tmp_path, shoot(SCENE / 8, np.tile(tile, (64, 64))))
    assert examined(file, camera=CAMERA, mask=given).origins["cfa"] == "assumed"


def test_a_mask_reveals_the_black_level_and_so_the_gain(tmp_path):
    reading = examined(saved(tmp_path, shoot(mask=np.tile(TILE, (64, 64)))), mask=TILE)
    camera = reading.capture.camera
    assert (camera.black_level, camera.saturation) == (pytest.approx(200, abs=2), 4095)
    assert camera.gain == pytest.approx(0.5, rel=0.2)
    assert all(reading.origins[n].startswith("estimated") for n in ("black_level", "gain"))


def test_without_a_mask_black_is_said_to_be_assumed(tmp_path):
    with pytest.warns(HbeWarning) as caught:
        hbe_sim.open_capture(saved(tmp_path, shoot()), exposure_time=1)
    assert "no black level, so 0 DN is assumed" in str(caught[0].message)


@pytest.mark.parametrize("camera", [None, CAMERA.replace(gain=8, saturation=65535)])
def test_shifted_bits_clip_at_their_own_top(tmp_path, camera):
    raw = shoot(np.where((Y == 9) & (X == 9), 1e5, SCENE)) * np.uint16(16)
    assert examined(saved(tmp_path, raw), camera=camera).capture.saturated.sum() == 1


def test_a_dark_frame_is_not_saturated(tmp_path):
    raw = np.random.default_rng(0).normal(2000, 2, Y.shape).astype("u2")
    assert not examined(saved(tmp_path, raw)).capture.saturated.any()


def test_clipping_under_the_given_cameras_level_is_used_and_named(tmp_path):
    file = saved(tmp_path, np.minimum(shoot(12 * SCENE), 3600))
    with pytest.warns(HbeWarning, match="clips at 3600"):
        assert hbe_sim.open_capture(file, camera=CAMERA, exposure_time=1).camera.saturation == 3600


def test_a_camera_of_another_bit_depth_is_questioned(tmp_path):
    file = saved(tmp_path, shoot(4 * SCENE) * np.uint16(16))
    with pytest.warns(HbeWarning, match="runs from 200 to 4095"):
        hbe_sim.open_capture(file, camera=CAMERA, exposure_time=1)


@pytest.mark.parametrize("levels", [(1, 4), (2, 8)])
def test_a_frame_of_several_gains_gets_the_noise_of_each_once_it_is_told(cli, tmp_path, levels):
    mask = hbe_sim.make_mask("random", (256, 256), levels)
    light = np.repeat([20, 80, 300, 900], 64) * np.ones((256, 1))
    shot = hbe_sim.simulate(light, CAMERA, mask, 1, mechanism="gain")
    file = saved(tmp_path, shot.raw)
    told = examined(file, camera=CAMERA, mask=mask, mechanism="gain")
    seen = hbe_sim.observe(told.capture)
    for level in levels:
        chosen = (mask == level) & seen.known
        errors = (seen.values - light)[chosen] ** 2 / seen.variance_at(light)[chosen]
        assert errors.mean() == pytest.approx(1, rel=0.05)
    estimate = examined(file, mask=mask, mechanism="gain").capture.camera
    assert estimate.gain == pytest.approx(CAMERA.gain, rel=0.1)
    np.save(tmp_path / "mask.npy", mask)
    for flags, fact in ((), "optical (assumed)"), (("--mechanism", "gain"), "gain (given)"):
        assert fact in cli("info", file, "--mask", tmp_path / "mask.npy", *flags).stdout


def test_a_bracket_may_be_the_pages_of_a_tiff_with_no_camera(tmp_path):
    file = saved(tmp_path, [shoot(SCENE * level, seed=level) for level in (4, 1, 16)])
    np.save(mask := tmp_path / "mask.npy", [[0, 1, 2]])
    with warnings.catch_warnings(action="ignore", category=HbeWarning):
        capture = hbe_sim.compose(file.parent, mask, cfa="GRBG")
    assert capture.levels == pytest.approx((1, 4, 16), rel=0.02)
    assert (capture.cfa, capture.camera.saturation) == ("GRBG", 4095)


def test_every_command_takes_a_dump_by_the_same_flags(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for level in 1, 4:
        shoot(SCENE * level).tofile(f"{level}.raw")
    flags = "--shape", "128x128", "--packing", "uint16"
    facts = " ".join(cli("info", "1.raw", *flags, "--exposure-time", "1/50").stdout.split())
    for fact in (
        "none (assumed)",
        "0.02 s (given)",
        "DN/e- (estimated",
        "black_level 0 DN (assumed)",
    ):
        assert fact in facts
    assert cli("compose", ".", "-o", "a.sve", *flags).exit_code == 0
    assert cli("reconstruct", "1.raw", "-o", "a.npy", "--method", "bicubic", *flags).exit_code == 0
    ratio = np.load("a.npy") / shoot()
    assert ratio == pytest.approx(ratio.mean(), rel=0.01)


def test_the_real_zigzag_frame_gives_its_levels_and_its_greens(data):
    tile = [[0, 1, 0, 0], [1, 1, 0, 1], [0, 0, 0, 1], [0, 1, 1, 1]]
    file = data / "sve/zigzag_256x128.raw"
    assert (256, 128) in hbe_sim.suggest_shapes(file)
    reading = examined(file, shape=(256, 128), mask=tile, levels=(1, 15.5))
    camera = reading.capture.camera
    assert (camera.black_level, camera.saturation) == (pytest.approx(64, abs=1), 1023)
    assert "GRBG or GBRG" in reading.origins["cfa"]


def test_a_calibrated_camera_remembers_its_mechanism(cli, tmp_path):
    camera = hbe_sim.Camera(gain=0.5, read_variance=4, black_level=64, saturation=4095)
    mask = np.tile([[1, 4], [4, 1]], (24, 24))
    for light in 0, 100, 300, 600, 1000, 1500, 20_000:
        shots = [
            hbe_sim.simulate(0 * mask + light, camera, mask, 1, seed=light + n) for n in (0, 1)
        ]
        np.save(tmp_path / f"{light or 'dark'}.npy", [shot.raw for shot in shots])
    file = tmp_path / "out/camera.toml"
    assert (
        cli("calibrate", tmp_path, "-o", file, "--mechanism", "Time", "--cfa", "mono").exit_code
        == 0
    )
    shot = hbe_sim.open_capture(
        tmp_path / "300.npy", camera=file, frame=0, exposure_time=1, cfa="mono"
    )
    assert shot.mechanism == "time"
