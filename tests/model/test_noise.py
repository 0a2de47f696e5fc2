import dataclasses

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import Camera, Conditions, Design, observe, photograph, snr_curve


def off_or(low, high):
    return st.just(0) | st.floats(low, high)


cameras = st.builds(
    Camera,
    gain=st.floats(0.3, 3),
    read_variance=st.floats(9, 60),
    black_level=st.just(2000),
    saturation=st.just(65535),
    input_noise=off_or(0.1, 0.6),
    prnu=off_or(0.005, 0.03),
    dsnu=off_or(2, 20),
    row_noise=off_or(2, 10),
    adc_bits=st.sampled_from([0, 14, 15]),
    dark_current=off_or(1, 50),
    mask_error=off_or(0.005, 0.03),
)


@settings(phases=[Phase.generate])
@given(cameras, st.sampled_from(hbe_sim.MECHANISMS), st.floats(0, 3), st.booleans())
def test_simulated_noise_is_what_methods_are_told_and_what_the_snr_curve_shows(
    camera, mechanism, decades, use_prnu
):
    light, design = 10**decades, Design(camera, "regular", (1, 8), mechanism=mechanism)
    capture = photograph(np.full((6000, 2), light), design, Conditions(exposure_time=1))
    seen = observe(capture, use_prnu=use_prnu)
    curve = snr_curve(design, irradiance=light, use_prnu=use_prnu)
    for level, (snr,) in zip(curve.levels, curve.by_level, strict=True):
        pixels = capture.mask == level
        values = seen.values[pixels]
        mean = light + camera.dark_current * {"optical": 8 / level}.get(mechanism, 1)
        assert values.mean() == pytest.approx(mean, rel=0.003, abs=0.06 * values.std())
        told = (seen.variance_at(light) + seen.shot_factor * (mean - light))[pixels].mean()
        assert values.var() == pytest.approx(told, rel=0.07)
        assert light**2 / 10 ** (snr / 10) == pytest.approx(told, rel=0.02)


def test_a_coarse_converter_adds_a_twelfth_of_its_step_squared(camera):
    capture = hbe_sim.simulate(np.ones((4, 4)), camera.replace(adc_bits=8), np.ones((4, 4)), 1)
    expected = 30 + ((15000 / 255) ** 2 + 1) / 12
    assert observe(capture).read_variance * 0.87**2 == pytest.approx(expected)


def test_dsnu_is_noise_until_its_map_is_subtracted(camera):
    uneven, flat = camera.replace(dsnu=10), np.ones((200, 200))
    darks = [hbe_sim.simulate(0 * flat, uneven, flat, 1, seed=n).raw for n in range(1, 41)]
    capture = hbe_sim.simulate(200 * flat, uneven, flat, 1)
    corrected = dataclasses.replace(capture, black_offsets=np.mean(darks, 0) - 2048)
    for shot, dsnu in (capture, 10), (corrected, 0):
        seen, expected = observe(shot), 200 + (30 + 1 / 12 + dsnu**2) / 0.87**2
        assert seen.variance_at(200) == pytest.approx(expected)
        assert seen.values.var() == pytest.approx(expected, rel=0.03)


def test_cameras_that_differ_only_in_a_map_are_not_equal(camera):
    one, same, other = (camera.replace(bad_pixel_map=np.eye(4, k=k)) for k in (0, 0, 1))
    assert one == same
    assert hash(one) == hash(same)
    assert one != other
