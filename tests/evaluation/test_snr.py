import math

import numpy as np
import pytest

from hbe_sim import (
    Camera,
    Conditions,
    Design,
    InputError,
    dynamic_range,
    make_mask,
    observe,
    photograph,
    simulate,
    snr_curve,
)
from hbe_sim.evaluation.spectrum import mask_spectrum

LEVELS = (1, 8, 64, 512)
FULL_WELL = (15000 - 2048) / 0.87
SHOT_LIMITED = Camera(gain=1000, read_variance=0, black_level=0, saturation=1000 * 2**14)
NOISY = {"dsnu": 6, "row_noise": 4, "dark_current": 4000 / 512, "adc_bits": 10, "mask_error": 0.01}


@pytest.mark.parametrize("faults", [{}, NOISY], ids=["sound", "noisy"])
@pytest.mark.parametrize("use_prnu", [True, False])
@pytest.mark.parametrize("irradiance", [3, 200, 2500, 4000, 1e5, 1e6])
def test_the_curves_agree_with_monte_carlo_simulation(camera, faults, use_prnu, irradiance):
    camera, shares = camera.replace(prnu=0.02, **faults), (4, 2, 1, 1)
    mask = make_mask("random", (2000, 60), LEVELS, shares=shares)
    capture = simulate(np.full(mask.shape, irradiance), camera, mask, "1/100")
    seen = observe(capture, use_prnu=use_prnu)
    measured = np.full(4, -np.inf)
    for index, level in enumerate(LEVELS):
        if seen.known[mask == level].mean() > 0.5:
            measured[index] = 20 * np.log10(irradiance / seen.values[mask == level].std())
    curve = snr_curve(
        camera, LEVELS, irradiance, shares=shares, min_snr=6, exposure_time=0.01, use_prnu=use_prnu
    )
    np.testing.assert_allclose(curve.by_level[:, 0], measured, atol=0.2)
    assert curve.snr[0] == pytest.approx(measured.max(), abs=0.2)
    usable = seen.known & np.isin(mask, np.array(LEVELS)[measured >= 6])
    assert curve.usable_share[0] == pytest.approx(usable.mean(), abs=0.01)


def test_a_shot_limited_sensor_dips_by_the_root_of_the_ratio_between_levels():
    curve = snr_curve(SHOT_LIMITED, (1, 4, 64))
    assert [dip.irradiance for dip in curve.dips] == [2**14 / 64, 2**14 / 4]
    falls = [dip.before - dip.after for dip in curve.dips]
    np.testing.assert_allclose(falls, 10 * np.log10([16, 4]), rtol=1e-6)
    drawn = -np.diff(curve.snr[np.isfinite(curve.snr)])
    np.testing.assert_allclose(drawn[drawn > 0], falls, rtol=1e-6)


def test_a_plain_sensors_range_runs_from_an_snr_of_one_to_its_full_well(camera):
    floor = (30 + 1 / 12) / 0.87**2
    threshold = 0.5 + math.sqrt(0.25 + floor)
    assert dynamic_range(camera) == pytest.approx(math.log2(FULL_WELL / threshold))


def test_levels_add_their_ratio_to_the_range_in_any_order_or_unit(camera):
    assert dynamic_range(camera, "0.5, 32, 4, 256") == pytest.approx(dynamic_range(camera) + 9)


def test_a_dip_under_the_chosen_snr_breaks_the_range():
    alone = math.log2(2**14 / 1000)
    assert dynamic_range(SHOT_LIMITED, (1, 16, 256), min_snr=30) == pytest.approx(alone + 8)
    assert dynamic_range(SHOT_LIMITED, (1, 32, 256), min_snr=30) == pytest.approx(alone + 3)


@pytest.mark.parametrize("min_snr", [0, 20, 28])
def test_the_range_is_where_the_curve_is_above_the_chosen_snr(camera, min_snr):
    uneven, light = camera.replace(prnu=0.02), np.geomspace(1e-4, 1e5, 100_000)
    inside = light[snr_curve(uneven, LEVELS, light, use_prnu=False).snr >= min_snr]
    stops = dynamic_range(uneven, LEVELS, min_snr=min_snr, use_prnu=False)
    assert stops == pytest.approx(np.log2(inside[-1] / inside[0]), abs=0.001)


def test_an_snr_that_prnu_rules_out_has_no_range(camera):
    assert dynamic_range(camera.replace(prnu=0.02), LEVELS, min_snr=35, use_prnu=False) == 0


def test_impossible_questions_are_refused(camera):
    with pytest.raises(InputError, match="0 or more"):
        snr_curve(camera, LEVELS, [-1])
    with pytest.raises(InputError, match="dark current alone saturates"):
        dynamic_range(camera.replace(dark_current=1e5))


def test_a_random_mask_is_white():
    spectrum = mask_spectrum(make_mask("random", (512, 512)))
    assert spectrum.power.mean() == pytest.approx(1)
    np.testing.assert_allclose(spectrum.radial[4:-2], 1, atol=0.15)


def test_alternating_rows_put_all_their_power_at_the_vertical_nyquist_frequency():
    expected = np.zeros((8, 6))
    expected[0, 3] = 48
    power = mask_spectrum(make_mask("rows", (8, 6), (1, 8))).power
    np.testing.assert_allclose(power, expected, atol=1e-9)


def test_a_plain_sensor_has_no_power():
    assert not mask_spectrum(np.full((5, 5), 3)).power.any()


def test_crosstalk_costs_the_range_that_the_lowest_level_gains_in_light(camera):
    """In a 2 x 2 tile of 1, 16 / 256, 4096 the neighbours of level 1 are 16 and 256."""
    design = Design(camera, "regular", (1, 16, 256, 4096))
    leaky = Design(camera.replace(crosstalk=0.01), "regular", design.levels)
    lost = math.log2(0.99 + 0.01 * (16 + 256) / 2) - math.log2(0.99 + 0.01 * 136 / 4096)
    assert dynamic_range(design) == pytest.approx(23.09, abs=0.01)
    assert dynamic_range(leaky) == pytest.approx(dynamic_range(design) - lost, abs=1e-3)
    assert dynamic_range(leaky.camera, design.levels) < 20


@pytest.mark.parametrize("fault", ["crosstalk", "mask_shift_x", "blooming", "mask_density_error"])
def test_the_curve_ends_where_the_simulated_faulty_sensor_clips(camera, fault):
    design = Design(
        camera.replace(**{fault: -0.1 if "density" in fault else 0.1}), "regular", (1, 64)
    )
    curve = snr_curve(design)
    end = curve.irradiance[np.isfinite(curve.snr)].max()
    assert end < 0.7 * FULL_WELL
    for factor, share in (0.93, 0.5), (1.07, 1):
        shot = photograph(np.full((40, 40), factor * end), design, Conditions(exposure_time=1))
        assert shot.saturated[8:-8, 8:-8].mean() == share
