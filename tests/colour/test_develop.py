import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import rawpy

import hbe_sim
from hbe_sim import BAYER_ORDERS, Cfa, InputError, develop
from hbe_sim.colour.demosaicing import DEMOSAICERS, hamilton_adams
from hbe_sim.colour.matrices import scene_to_camera
from hbe_sim.evaluation.colour_error import ciede2000, colour_error
from hbe_sim.simulation.scenes.color_checker import patches

MATRIX = ((0.73, -0.14, -0.05), (-0.80, 1.55, 0.25), (-0.18, 0.23, 0.83))
D65 = np.array([0.95046, 1, 1.08906])


@pytest.fixture
def tinted(camera):
    return camera.replace(colour_matrix=MATRIX)


def shoot(scene, camera, cfa="RGGB", seconds=1):
    truth = Cfa.sample(scene_to_camera(scene, camera) if cfa else scene, cfa and Cfa(cfa))
    raw = np.minimum(camera.black_level + camera.gain * seconds * truth, camera.saturation)
    return hbe_sim.Capture(raw, camera, np.ones(truth.shape), seconds, cfa, truth=truth)


def test_grey_reaches_the_camera_as_its_matrix_says(tinted):
    expected = np.array(MATRIX) @ D65
    for grey in (np.ones((1, 1)), np.ones((1, 1, 3))):
        assert scene_to_camera(grey, tinted)[0, 0] == pytest.approx(expected / expected[1], 1e-4)


@pytest.mark.parametrize("demosaic", DEMOSAICERS)
@pytest.mark.parametrize("cfa", BAYER_ORDERS)
def test_a_flat_colour_comes_back_up_to_the_border(tinted, cfa, demosaic):
    scene = np.broadcast_to([900.0, 400, 150], (7, 9, 3))
    capture = shoot(scene, tinted, cfa)
    assert develop(capture.truth, capture, demosaic=demosaic) == pytest.approx(scene, 1e-4)


@pytest.mark.parametrize(
    "cfa", ["quad-RGGB", "nona-GRBG", "x-trans", "RGBW", "RCCB", "RGB/GBR/BRG"]
)
def test_a_flat_colour_comes_back_through_any_array(tinted, cfa):
    scene = np.broadcast_to([900.0, 400, 150], (13, 17, 3))
    capture = shoot(scene, tinted, cfa)
    assert develop(capture.truth, capture) == pytest.approx(scene, 1e-3)
    with pytest.raises(InputError, match="menon takes only a Bayer mosaic"):
        develop(capture.truth, capture, demosaic="menon")


def test_a_reconstruction_s_own_colour_is_used(tinted):
    scene = np.random.default_rng(0).uniform(10, 900, (12, 12, 3))
    capture = shoot(scene, tinted, "quad-RGGB")
    mosaic_only = hbe_sim.Reconstruction(capture.truth, "mine", {}, 0.0)
    in_colour = dataclasses.replace(mosaic_only, colour=scene_to_camera(scene, tinted))
    assert develop(in_colour, capture) == pytest.approx(scene, 1e-3)
    assert np.array_equal(develop(mosaic_only, capture), develop(capture.truth, capture))


@pytest.mark.parametrize("cfa", [*map(Cfa, BAYER_ORDERS)])
def test_hamilton_adams_follows_stripes_that_bilinear_colours(cfa):
    stripes = np.random.default_rng(0).random(20)[:, None, None] * np.ones((20, 20, 3))
    for grey in (stripes, stripes.swapaxes(0, 1)):
        mosaic, inner = Cfa.sample(grey, cfa), np.s_[:, 4:-4, 4:-4]
        grey = np.moveaxis(grey, 2, 0)
        assert hamilton_adams(mosaic, cfa)[inner] == pytest.approx(grey[inner])
        assert np.abs(DEMOSAICERS["bilinear"](mosaic, cfa) - grey)[inner].max() > 0.1


def test_hamilton_adams_green_is_the_mean_plus_a_quarter_of_the_curvature():
    mosaic = np.zeros((9, 9))
    mosaic[4, 2:7] = 10, 20, 16, 24, 14
    assert hamilton_adams(mosaic, Cfa("RGGB"))[1, 4, 4] == (20 + 24) / 2 + (2 * 16 - 10 - 14) / 4


@pytest.mark.parametrize(("cfa", "demosaic"), [("GBRG", "menon"), ("x-trans", "kriging")])
def test_tiles_leave_no_seams(tinted, monkeypatch, cfa, demosaic):
    glow = np.geomspace(3, 9e4, 411)[:, None, None]
    capture = shoot(glow * np.random.default_rng(0).uniform(0.5, 1, (411, 20, 3)), tinted, cfa)
    mosaic = np.minimum(capture.truth, capture.full_scale)
    monkeypatch.setattr("hbe_sim.colour.scales._TILE", 1024)
    whole = develop(mosaic, capture, demosaic=demosaic)
    monkeypatch.setattr("hbe_sim.colour.scales._TILE", 96)
    assert (np.abs(develop(mosaic, capture, demosaic=demosaic) - whole) < 0.01 * glow).all()


def test_kriging_is_the_most_accurate_on_the_studio(camera):
    scene = 3000 * (scene := hbe_sim.read_scene("builtin:studio")[160:288, 128:256]) / scene.max()
    capture = shoot(scene, camera)
    errors = {
        name: colour_error(
            develop(capture.truth, capture, demosaic=name, clean_colour=False), scene
        )
        for name in DEMOSAICERS
    }
    assert min(errors, key=errors.get) == "kriging"


def test_dim_colour_loses_its_blotches_but_not_its_edges_or_a_small_lamp(camera):
    scene = np.full((96, 96, 3), [60.0, 30, 15])
    scene[:, 48:] = 15, 30, 60
    scene[20:24, 20:24] = 20, 400, 20
    noisy = hbe_sim.simulate(scene, camera, np.ones((96, 96)), 1, "RGGB")
    samples = hbe_sim.observe(noisy).values
    cleaned, plain = develop(samples, noisy), develop(samples, noisy, clean_colour=False)
    blotches = [np.std(np.diff(np.cbrt(image[50:, 58:]))[..., 0]) for image in (cleaned, plain)]
    assert blotches[0] < 0.4 * blotches[1]
    for column in 44, 51:
        assert cleaned[:, column].mean(0) == pytest.approx(scene[0, column], rel=0.15)
    assert cleaned[21:23, 21:23].mean((0, 1)) == pytest.approx(
        plain[21:23, 21:23].mean((0, 1)), abs=25
    )


def test_the_white_balance_makes_its_white_grey(tinted):
    mosaic = Cfa.sample(np.broadcast_to([100.0, 300, 60], (8, 8, 3)), Cfa("RGGB"))
    plain = hbe_sim.Capture(np.zeros((8, 8), int), tinted, np.ones((8, 8)), cfa="RGGB")
    as_shot = dataclasses.replace(plain, white_balance=(3, 1, 5))
    assert develop(mosaic, as_shot) == pytest.approx(300, 1e-4)
    assert develop(mosaic, plain, white_balance="6, 2, 10") == pytest.approx(300, 1e-4)
    assert np.array_equal(
        develop(mosaic, as_shot, white_balance="Daylight"), develop(mosaic, plain)
    )
    with pytest.raises(InputError, match="three multipliers"):
        develop(mosaic, plain, white_balance=(1, 0, 1))


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_the_result_is_turned_upright(camera, cfa):
    capture = shoot(np.random.default_rng(0).uniform(0, 100, (6, 10, 3)), camera, cfa)
    turned = dataclasses.replace(capture, orientation=6)
    flat = develop(capture.truth, turned, rotate=False)
    assert np.array_equal(develop(capture.truth, turned), np.rot90(flat, -1))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 2), (3, 2)])
def test_a_tiny_grey_mosaic_develops_to_grey(camera, shape):
    capture = shoot(np.full(shape, 8.0), camera)
    assert develop(capture.truth, capture) == pytest.approx(8, 1e-5)


def test_ciede2000_of_two_greys_about_mid_lightness_is_their_difference_in_lightness():
    first, second = (np.full(3, ((lightness + 16) / 116) ** 3) for lightness in (48, 52))
    assert ciede2000(first, second) == pytest.approx(4, 1e-3)


def test_an_error_costs_the_same_in_every_chart_and_in_any_unit():
    truth = hbe_sim.read_scene("builtin:color-checker")
    reddish = truth * [1.2, 1, 1]
    charts = np.s_[:176, :256], np.s_[176:352, 256:]
    errors = [colour_error(reddish[chart], truth[chart]) for chart in charts]
    assert errors[0] > 2
    assert errors[1] == pytest.approx(errors[0], 1e-3)
    assert colour_error(1e6 * reddish, 1e6 * truth) == pytest.approx(
        colour_error(reddish, truth), 1e-3
    )
    assert colour_error(truth, truth) == 0


def test_the_chart_s_greys_run_from_white_to_black():
    scene = hbe_sim.read_scene("builtin:color-checker")
    white, black = (scene[patches()[index].window].mean() for index in (18, 23))
    assert (white, black) == pytest.approx((0.88, 0.03), abs=0.03)


def test_loading_colour_science_leaves_the_process_as_it_was():
    script = (
        "import numpy; from hbe_sim.colour.library import colour_science;"
        "before = numpy.get_printoptions(); colour_science();"
        "assert numpy.get_printoptions() == before"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert run.stderr == b""


@pytest.mark.filterwarnings("ignore::hbe_sim.base.errors.HbeWarning")
@pytest.mark.parametrize("name", ["magiclantern_550d_colorchart.dng", "RAW_CANON_G2.CRW"])
def test_a_real_file_gets_the_colours_that_libraw_gives_it(data, name):
    capture = hbe_sim.read_raw(data / "raw" / name)
    with rawpy.imread(str(data / "raw" / name)) as raw:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "output_bps": 16, "half_size": True}
        theirs = raw.postprocess(use_camera_wb=True, user_flip=0, **linear)
    capture = capture.crop(np.s_[600:1000, 800:1000])
    light = (capture.raw - capture.black) / capture.camera.gain
    ours = develop(light / capture.exposure_time, capture, rotate=False)
    # LibRaw cuts each balanced channel off at white, so its highlights do not count.
    theirs = theirs[300:500, 400:500].repeat(2, axis=0).repeat(2, axis=1)
    unclipped = (theirs < 50_000).all(axis=2, keepdims=True)
    for half in np.s_[:200], np.s_[200:]:
        found, expected = ((image * unclipped)[half].mean(axis=(0, 1)) for image in (ours, theirs))
        assert found / found.sum() == pytest.approx(expected / expected.sum(), abs=0.01)
