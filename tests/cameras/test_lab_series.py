"""Calibrations and brackets from frames as industrial and automotive cameras write them."""

import numpy as np
import pytest

import hbe_sim
from hbe_sim import HbeWarning

pytestmark = pytest.mark.filterwarnings("ignore::hbe_sim.cameras.frames.reading.AssumptionWarning")

SHAPE = 72, 96
LIGHTS = 200, 500, 1000, 2000, 3000, 4000, 5000, 12000
KNEES = [(0, 0), (2048, 2048), (3072, 18432), (4095, 2**19)]
Y, X = np.indices((192, 192))
SCENE = 10 * np.exp(1.7 * np.sin(X / 17) * np.cos(Y / 23))


def expose(electrons, rng, gain=0.5, white=4095):
    values = gain * rng.poisson(electrons) + rng.normal(64, 2, np.shape(electrons))
    return values.round().clip(0, white).astype(np.uint32 if white >= 2**16 else np.uint16)


def save_flats(folder, change=lambda raw, _: raw, response=1.0, lights=LIGHTS, **camera):
    rng = np.random.default_rng(0)
    response = response * rng.normal(1, 0.01, SHAPE)
    for number, light in enumerate([0, *lights] * 2):
        stored = change(expose(response * light, rng, **camera), rng)
        name = folder / f"{'flat' if light else 'dark'}{number}"
        stored.tofile(f"{name}.raw") if stored.dtype == np.uint8 else np.save(name, stored)
    return folder


def save_bracket(folder, change, levels=(1, 4, 16, 64), scene=SCENE, **camera):
    rng = np.random.default_rng(0)
    for level in levels:
        stored = change(expose(scene * level, rng, **camera), rng)
        name = folder / f"shot{level}"
        stored.tofile(f"{name}.raw") if stored.dtype == np.uint8 else np.save(name, stored)
    return folder


def assert_right(camera, saturation=4095):
    assert camera.gain == pytest.approx(0.5, rel=0.04)
    assert camera.read_variance == pytest.approx(4, rel=0.08)
    assert camera.black_level == pytest.approx(64, abs=0.2)
    assert camera.prnu == pytest.approx(0.01, rel=0.1)
    assert camera.saturation == saturation


def companded(raw, _=None, knees=KNEES):
    return np.interp(raw, *np.transpose(knees)[::-1]).round().astype(np.uint16)


def packed_with_rows(raw, rng):
    """Mono12p, with two rows of registers above."""
    rows = np.vstack([rng.integers(0, 4096, (2, raw.shape[1])), raw])
    return np.packbits(rows[..., None] >> np.arange(12) & 1, bitorder="little")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (np.s_[:, -8:], 0),
        (np.s_[:, :3], 0),
        (np.s_[:, 40:42], 0),
        (np.s_[-6:], 0),
        (np.s_[:, -8:], 4095),
        (np.s_[3::7, 2::9], 0),
    ],
)
def test_pixels_that_never_change_are_left_out_and_marked(tmp_path, place, value):
    where = np.zeros(SHAPE, bool)
    where[place] = True
    save_flats(tmp_path, lambda raw, _: np.where(where, np.uint16(value), raw))
    with pytest.warns(HbeWarning, match="never change"):
        camera = hbe_sim.calibrate(tmp_path, embedded_rows=(0, 0))
    assert_right(camera)
    assert np.array_equal(camera.bad_pixel_map, where)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(
    ("place", "top"),
    [(np.s_[0, :14], 256), (np.s_[0, :4], 2**16), (np.s_[0, 0], 2**16), (np.s_[-1, -8:], 4096)],
)
def test_a_changing_stamp_is_left_out_and_marked(tmp_path, place, top, masked):
    def stamp(raw, rng):
        raw[place] = rng.integers(0, top, raw[place].shape)
        return raw

    mask = hbe_sim.make_mask("regular" if masked else "none", SHAPE, (1, 4))
    save_flats(tmp_path, stamp, mask / mask.max(), (*LIGHTS, 50000))
    with pytest.warns(HbeWarning, match="stamp"):
        camera = hbe_sim.calibrate(tmp_path, cfa="mono", embedded_rows=(0, 0))
    assert_right(camera)
    assert camera.bad_pixel_map.sum() == camera.bad_pixel_map[place].sum() == mask[place].size
    assert camera.mask_map == (pytest.approx(mask, rel=0.01) if masked else None)


def test_packed_flats_with_embedded_rows_give_a_camera_that_opens_such_frames(tmp_path):
    save_flats(tmp_path, packed_with_rows)
    camera = hbe_sim.calibrate(tmp_path, shape=SHAPE, packing="Mono12p", embedded_rows=(2, 0))
    assert_right(camera)
    hbe_sim.save_camera(camera, tmp_path / "camera.toml")
    frame = hbe_sim.open_capture(tmp_path / "flat3.raw", camera=tmp_path / "camera.toml")
    assert (frame.shape, frame.raw.mean()) == (SHAPE, pytest.approx(64 + 500, rel=0.01))


def test_coarse_codes_above_a_knee_do_not_raise_the_gain(tmp_path):
    save_flats(tmp_path, companded, lights=np.geomspace(100, 2e6, 20), white=2**19)
    assert_right(hbe_sim.calibrate(tmp_path, decompand=KNEES), 2**19)


@pytest.mark.parametrize("knees", [KNEES, [(0, 0), (1024, 1024), (4095, 13308)]])
def test_companded_flats_are_trusted_only_up_to_their_first_knee(tmp_path, knees):
    lights, white = np.geomspace(50, 4 * knees[-1][1], 24), knees[-1][1]
    save_flats(tmp_path, lambda raw, _: companded(raw, knees=knees), lights=lights, white=white)
    with pytest.warns(HbeWarning, match="not linear.*--decompand"):
        camera = hbe_sim.calibrate(tmp_path)
    assert camera.gain == pytest.approx(0.5, rel=0.03)
    assert knees[1][0] / 2 < camera.saturation < knees[1][0]


@pytest.mark.parametrize("masked", [False, True])
def test_a_white_balance_in_the_camera_is_measured_as_colour_gains(tmp_path, masked):
    factors = np.array([1.7, 1, 1.9])[hbe_sim.Cfa("GRBG").channel_map(SHAPE)]
    mask = hbe_sim.make_mask("regular" if masked else "none", SHAPE, (1, 4), cfa="GRBG")
    light = mask / mask.max() / factors
    save_flats(tmp_path, response=light, lights=(*LIGHTS, 50000), gain=0.5 * factors)
    with pytest.warns(HbeWarning, match="white balance"):
        camera = hbe_sim.calibrate(tmp_path, cfa="GRBG")
    assert_right(camera)
    assert camera.mask_mechanism is None
    frame = hbe_sim.open_capture(tmp_path / "flat3.npy", camera=camera)
    assert frame.gain_factors == pytest.approx(factors[:2, :2], rel=0.04)


def test_quad_bayer_flats_that_name_no_filters_are_not_taken_for_a_mask(tmp_path):
    colours = np.array([0.5, 1, 0.7])[hbe_sim.Cfa("quad-GBRG").channel_map(SHAPE)]
    found = hbe_sim.measure_sensor(save_flats(tmp_path, response=colours))
    assert_right(found.camera)
    assert found.mask is None
    assert found.mosaic_is_assumed


@pytest.mark.parametrize("word", ["DarkFlat", "flat_dark", "FLAT-DARK", "dark flats"])
def test_the_darks_for_flats_are_darks(tmp_path, word):
    for file in [*save_flats(tmp_path).glob("dark*")]:
        file.rename(file.with_name(file.name.replace("dark", word)))
    assert_right(hbe_sim.calibrate(tmp_path))


def test_a_bracket_may_be_companded_and_packed_with_embedded_rows(tmp_path):
    save_bracket(
        tmp_path,
        lambda raw, rng: packed_with_rows(companded(raw), rng),
        scene=100 * SCENE,
        white=2**19,
    )
    layout = {"shape": SCENE.shape, "packing": "Mono12p", "embedded_rows": (2, 0)}
    bracket = hbe_sim.read_bracket(tmp_path, decompand=KNEES, **layout)
    assert bracket.levels == pytest.approx((1, 4, 16, 64), rel=0.02)


CURVES = {
    "gamma": lambda light: light ** (1 / 2.2),
    "knee": lambda light: np.interp(light, (0, 0.1, 1), (0, 0.4, 1)),
    "shoulder": lambda light: 3 * light / (1 + 2 * light),
    "logarithm": lambda light: np.log1p(100 * light) / np.log(101),
}


@pytest.mark.parametrize("levels", [(1, 2, 4, 8, 16, 32), (8, 64)])
@pytest.mark.parametrize("curve", CURVES)
def test_a_bracket_that_is_not_linear_is_questioned(tmp_path, curve, levels):
    def bend(raw, _):
        return (64 + 4031 * CURVES[curve]((raw.clip(64) - 64) / 4031)).round().astype(np.uint16)

    camera = hbe_sim.Camera(gain=1, read_variance=4, black_level=64, saturation=4095)
    with pytest.warns(HbeWarning, match="do not look linear"):
        hbe_sim.read_bracket(save_bracket(tmp_path, bend, levels, 2 * SCENE, gain=1), camera=camera)


def test_padding_and_a_stamp_do_not_sway_a_bracket(tmp_path):
    def spoil(raw, rng):
        raw[:, -16:], raw[0, :14] = 0, rng.integers(0, 256, 14)
        return raw

    bracket = hbe_sim.read_bracket(save_bracket(tmp_path, spoil, scene=4 * SCENE))
    assert bracket.levels == pytest.approx((1, 4, 16, 64), rel=0.03)
    assert bracket.shots[0].camera.black_level == pytest.approx(64, abs=1)
