import threading

import numpy as np
import pytest
from PIL import Image

import hbe_sim
from hbe_methods.surface import fit_surface
from hbe_sim import HbeWarning, reconstruct, restore
from hbe_sim.base.progress import Watch, watching

RIVALS = [
    ("schoberl", {}),
    ("nayar-mitsunaga", {}),
    ("nayar-mitsunaga", {"variant": "aggregation"}),
    ("bicubic", {}),
    ("lanczos", {}),
]
every_rival = pytest.mark.parametrize(("method", "options"), RIVALS)
every_sensor = pytest.mark.parametrize("cfa", [None, "GRBG"])
NOISE = np.random.default_rng(0).uniform(0, 255, (24, 20))


def shoot(scene, camera, cfa=None, seconds=1, levels=(1, 8, 64, 512)):
    mask = hbe_sim.make_mask("regular", scene.shape[:2], levels, cfa=cfa)
    return hbe_sim.simulate(scene, camera, mask, seconds, cfa)


def ramp(height, width):
    y, x = np.indices((height, width))
    return 10 * np.exp2(9 * (x + y) / (height + width))


@every_rival
@every_sensor
@pytest.mark.parametrize("levels", [(1, 8, 64, 512), (1, 8, 64), (1,)])
def test_a_ramp_of_nine_stops_comes_back(camera, method, options, cfa, levels):
    capture = shoot(10 + ramp(70, 90), camera, cfa, levels=levels)
    ratio = reconstruct(capture, method, **options).irradiance / capture.truth
    assert np.median(ratio) == pytest.approx(1, abs=0.02)
    assert np.median(np.abs(ratio - 1)) < 0.07


@every_rival
def test_a_mosaic_s_colours_stay_apart(camera, method, options):
    scene = np.broadcast_to([3000.0, 300, 30], (32, 32, 3))
    estimate = reconstruct(shoot(scene, camera, "GRBG"), method, **options).irradiance
    ratio = estimate / hbe_sim.Cfa.sample(scene, hbe_sim.Cfa("GRBG"))
    for y, x in np.ndindex(2, 2):
        assert ratio[y::2, x::2].mean() == pytest.approx(1, abs=0.05)


@every_rival
@every_sensor
def test_a_black_frame_is_under_the_noise(camera, method, options, cfa):
    estimate = reconstruct(shoot(np.zeros((24, 24)), camera, cfa), method, **options).irradiance
    assert estimate.min() >= 0
    assert estimate.mean() < 0.05


@every_rival
def test_a_saturated_frame_is_a_lower_bound(camera, method, options):
    capture = shoot(np.full((8, 8), 1e9), camera)
    with pytest.warns(HbeWarning, match="lower bound"):
        estimate = reconstruct(capture, method, **options).irradiance
    assert estimate.max() == pytest.approx(camera.full_well)


@every_rival
@every_sensor
def test_a_sun_larger_than_any_window_is_near_the_highest_bound(camera, method, options, cfa):
    scene = np.full((100, 100), 20.0)
    scene[12:-12, 12:-12] = 1e9
    capture = shoot(scene, camera, cfa)
    estimate = reconstruct(capture, method, **options).irradiance
    assert (estimate >= hbe_sim.observe(capture).lower_bound * 0.9999).all()
    assert estimate[30:70, 30:70] == pytest.approx(1.5 * camera.full_well, rel=0.45)
    assert np.median(estimate[:4]) == pytest.approx(20, 0.1)


@every_rival
@every_sensor
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (2, 9), (9, 11)])
def test_tiny_and_odd_frames_work(camera, method, options, cfa, shape):
    capture = shoot(np.full(shape, 2000.0), camera, cfa, levels=(1, 4))
    assert reconstruct(capture, method, **options).irradiance == pytest.approx(2000, 0.1)


@every_rival
@every_sensor
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_matter(camera, method, options, cfa, unit):
    capture = shoot(ramp(32, 32), camera, cfa)
    scaled = hbe_sim.Capture(capture.raw, camera, capture.mask, 1 / unit, cfa)
    expected = reconstruct(capture, method, **options).irradiance
    assert reconstruct(scaled, method, **options).irradiance / unit == pytest.approx(expected, 1e-3)


@every_rival
@every_sensor
def test_tiles_leave_no_seam(camera, method, options, cfa):
    capture = shoot(ramp(24, 240), camera, cfa)
    whole = reconstruct(capture, method, tile_size=999, **options).irradiance
    tiled = reconstruct(capture, method, tile_size=120, **options).irradiance
    assert np.percentile(np.abs(tiled / whole - 1), 99) < 0.01


@every_rival
@pytest.mark.parametrize("value", [0, -7, 1e9])
def test_a_flat_noiseless_field_stays_flat(method, options, value):
    zoomed = restore(np.full((6, 7), value), method, zoom=2, **options)
    assert zoomed == pytest.approx(np.full((12, 14), value))


@pytest.mark.parametrize("method", ["schoberl", "nayar-mitsunaga", "bicubic"])
def test_a_cancel_is_heard_inside_a_tile(camera, method):
    class Late(threading.Event):
        asked = 0

        def is_set(self):
            self.asked += 1
            return self.asked > 3

    seen = hbe_sim.observe(shoot(ramp(200, 200), camera))
    with watching(Watch(Late())), pytest.raises(hbe_sim.Cancelled):
        hbe_sim.get_method(method).function(seen)


@pytest.mark.parametrize("method", ["schoberl", "bicubic", "lanczos"])
def test_noiseless_samples_come_back_untouched(method):
    known = NOISE > 100
    assert np.array_equal(restore(NOISE * known, method, known=known)[known], NOISE[known])


def test_schoberl_recovers_a_fine_wave_from_a_third_of_its_pixels():
    y, x = np.indices((48, 48))
    wave = 100 * np.cos(2 * np.pi * (7 * y + 9 * x) / 32 + 1)
    known = np.random.default_rng(0).random(wave.shape) < 0.3
    errors = {
        method: (restore(wave * known, method, known=known) - wave)[8:-8, 8:-8].std()
        for method in ("schoberl", "bicubic")
    }
    assert errors["schoberl"] < 5
    assert errors["bicubic"] > 40


@pytest.mark.parametrize(("name", "opencv"), [("barbara", 31.44), ("boat", 29.94)])
def test_schoberl_is_as_good_as_opencv_s_fsr(data, name, opencv):
    truth = np.asarray(Image.open(data / "classic" / f"{name}.png"), float)
    known = np.random.default_rng(0).random(truth.shape) >= 0.7
    error = restore(truth * known, "schoberl", known=known) - truth
    assert 10 * np.log10(255**2 / np.mean(error**2)) > opencv


def test_aggregation_inverts_the_summed_response_exactly():
    camera = hbe_sim.Camera(gain=1, read_variance=1, black_level=0, saturation=1000)
    mask = hbe_sim.make_mask("regular", (8, 8))
    for light in (1, 10, 100, 900):
        capture = hbe_sim.Capture(np.minimum(light * mask, 1000), camera, mask)
        result = reconstruct(capture, "nayar-mitsunaga", variant="aggregation")
        assert result.irradiance == pytest.approx(light)


def test_interpolation_keeps_detail_that_aggregation_averages_away(camera):
    scene = 1000 + 500 * np.cos(np.arange(40) * np.pi / 2.5) * np.ones((40, 1))
    capture = shoot(scene, camera, levels=(1, 2, 4, 8))
    interpolated, aggregated = (
        (reconstruct(capture, "nayar-mitsunaga", variant=variant).irradiance - scene).std()
        for variant in ("interpolation", "aggregation")
    )
    assert interpolated < aggregated / 3


def test_the_surface_is_the_least_squares_solution():
    rng = np.random.default_rng(0)
    values, weights, taps = rng.random((5, 6)), rng.random((5, 6)), np.array([-1, 9, 9, -1]) / 16
    rows, columns = (sum(t * np.eye(n, n + 3, k) for k, t in enumerate(taps)) for n in (5, 6))
    cubic = np.kron(rows, columns)
    terms = [
        (share, np.kron(np.diff(np.eye(8), down, axis=0), np.diff(np.eye(9), 2 - down, axis=0)))
        for down, share in enumerate((1, 2, 1))
    ]
    bending = sum(share * term.T @ term for share, term in terms)
    weighted = cubic.T * weights.ravel()
    expected = cubic @ np.linalg.solve(weighted @ cubic + 0.01 * bending, weighted @ values.ravel())
    found = fit_surface(values, weights, np.full((5, 6), -np.inf), values, taps, 0.01, 300)
    assert found.ravel() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["bicubic", "lanczos"])
def test_a_zoom_is_what_pillow_computes(method):
    """At a factor of 3 Pillow's grid is ours, one pixel on."""
    picture = Image.fromarray(NOISE.astype(np.float32))
    expected = np.asarray(picture.resize((60, 72), Image.Resampling[method.upper()]))
    zoomed = restore(NOISE, method, zoom=3)
    assert zoomed[9:-10, 9:-10] == pytest.approx(expected[10:-9, 10:-9], abs=1e-3)


def test_bicubic_half_way_is_minus_one_nine_nine_minus_one():
    zoomed = restore(NOISE, "bicubic", zoom=2)
    assert zoomed[4, 5] == pytest.approx(NOISE[2, 1:5] @ [-1, 9, 9, -1] / 16)


def test_bicubic_reproduces_a_cubic_on_a_quincunx():
    y, x = np.indices((20, 20))
    cubic, green = x**3 - 2 * x * y**2 + y, (y + x) % 2 == 1
    filled = restore(cubic * green, "bicubic", known=green)
    assert filled[3:-3, 3:-3] == pytest.approx(cubic[3:-3, 3:-3])


def test_scattered_holes_in_a_plane_are_filled_with_the_plane():
    y, x = np.indices(NOISE.shape)
    plane, known = 3.0 * x - y, NOISE > 150
    assert restore(plane * known, "lanczos", known=known) == pytest.approx(plane, abs=0.05)
