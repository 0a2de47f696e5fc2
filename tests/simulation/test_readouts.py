import dataclasses
import math

import numpy as np
import pytest

import hbe_sim
from hbe_sim import Camera, Conditions, Design, InputError, Motion, Readout, observe, photograph

CAMERA = Camera(gain=1, read_variance=4, black_level=256, saturation=65535)
HIGH = Readout(gain=8, read_noise=1, well=5_400)
LOW = Readout(gain=2, read_noise=3, well=22_000)
SMALL = Readout(gain=8, read_noise=1, well=7_900, collector="small", sensitivity=0.01)
SHORT = dataclasses.replace(LOW, time=1 / 16)
SECOND = Conditions(exposure_time=1)


def sensor(*readouts, **parts):
    return Design(parts.pop("camera", CAMERA), "none", (1,), readouts=readouts, **parts)


def flat(light, design, side=200):
    return photograph(np.full((side, side), light), design, SECOND)


def noise(readout):
    return readout.read_noise**2 + 1 / 12 / readout.gain**2


@pytest.mark.parametrize(
    ("second", "correlation", "shutter"),
    [(LOW, 2000 / math.sqrt(2001 * 2009), 1), (SMALL, 0, 1), (SHORT, 0, 17 / 16)],
)
def test_only_reads_of_one_charge_share_their_shot_noise(second, correlation, shutter):
    capture = flat(2000, sensor(HIGH, second))
    for plane, readout in zip(capture.planes, (HIGH, second), strict=True):
        electrons, mean = (plane - 256.0) / readout.gain, 2000 * readout.sensitivity * readout.time
        assert electrons.mean() == pytest.approx(mean, rel=0.003)
        assert electrons.var() == pytest.approx(mean + noise(readout), rel=0.03)
    found = np.corrcoef(*(plane.ravel() for plane in capture.planes))[0, 1]
    assert found == pytest.approx(correlation, abs=0.015)
    assert capture.shutter_time == pytest.approx(shutter)


@pytest.mark.parametrize("light", [0.5, 30, 3000, 15_000, 100_000])
@pytest.mark.parametrize("third", [SMALL, SHORT])
def test_the_merge_has_the_variance_of_the_closed_form(light, third):
    reads = [1 / noise(readout) for readout in (HIGH, LOW) if light < readout.well]
    share = third.sensitivity * third.time
    precision = share**2 / (share * light + noise(third))
    variance = 1 / (precision + (1 / (light + 1 / sum(reads)) if reads else 0))
    design = sensor(HIGH, LOW, third)
    seen = observe(flat(light, design))
    assert seen.values.mean() == pytest.approx(light, abs=4 * variance**0.5 / 200)
    assert seen.values.var() == pytest.approx(variance, rel=0.04)
    assert seen.variance_at(light).mean() == pytest.approx(variance, rel=0.03)
    snr = hbe_sim.snr_curve(design, irradiance=light).snr
    assert snr == pytest.approx(10 * math.log10(light**2 / variance), abs=1e-6)


@pytest.mark.parametrize("light", [21_700, 21_850, 22_000, 22_150])
def test_the_choice_of_readout_does_not_bias_the_merge_near_a_full_well(light):
    """Keeping the large diode until it clips would be 59 electrons low at 22,000."""
    values = observe(flat(light, sensor(LOW, SMALL), 400)).values
    assert values.mean() == pytest.approx(light, abs=4 * values.std() / 400)


def test_the_split_pixel_has_120_db_and_dips_from_43_to_23():
    curve = hbe_sim.snr_curve(hbe_sim.load_design("split-pixel"))
    dip = max(curve.dips, key=lambda dip: dip.before - dip.after)
    assert curve.datasheet_range == pytest.approx(20 * math.log10(790_000 / 0.83), abs=0.5)
    assert (dip.before, dip.after) == pytest.approx((43.4, 23.4), abs=0.1)


def test_where_staggered_samples_disagree_the_short_one_is_trusted():
    scene = np.full((64, 96), 500.0)
    scene[16:48, 32:64] = 15_000
    moving = SECOND.replace(motion=Motion(pan=(0, 12)))
    capture = photograph(scene, sensor(LOW, SHORT), moving)
    method = hbe_sim.Method("as-it-is", lambda seen: seen.values)
    kept, rejected = (
        np.abs(hbe_sim.reconstruct(capture, method, reject_blur=reject).irradiance - scene).mean()
        for reject in (False, True)
    )
    assert rejected < kept / 4


@pytest.mark.parametrize("name", hbe_sim.list_designs())
def test_a_ready_design_survives_its_files_and_is_reconstructed(name, tmp_path):
    design = hbe_sim.load_design(name)
    design.save(tmp_path / "design.toml")
    assert hbe_sim.load_design(tmp_path / "design.toml") == design
    scene = np.ones((32, 32, 1)) * [300, 900, 500]
    photograph(scene, design).save(tmp_path / "shot.sve")
    capture = hbe_sim.load_capture(tmp_path / "shot.sve")
    assert len(capture.planes) == max(len(design.readouts), 1)
    light = hbe_sim.reconstruct(capture, "hbe", preset="fast").irradiance
    assert np.median(light / capture.truth) == pytest.approx(1, abs=0.02)


def test_readouts_combine_with_a_mask_and_faults_are_corrected_in_each_plane():
    camera = CAMERA.replace(dark_current=40)
    design = Design(camera, "regular", (1, 4), readouts=[LOW, SMALL], mechanism="time")
    capture, method = flat(60_000, design), hbe_sim.Method("as-it-is", lambda seen: seen.values)
    for correct, offset in (False, 4000), (True, 0):
        light = hbe_sim.reconstruct(capture, method, correct_faults=correct).irradiance
        assert light.mean() == pytest.approx(60_000 + offset, abs=60)


@pytest.mark.parametrize(("mode", "reads", "wells"), [("charge", 1, 1), ("digital", 4, 4)])
def test_a_bin_has_the_noise_and_the_range_of_its_reads(mode, reads, wells):
    design = sensor(binning=2, binning_mode=mode)
    seen = observe(flat(3, design, 400))
    assert seen.shape == (200, 200)
    assert seen.values.mean() == pytest.approx(3, rel=0.01)
    assert seen.values.var() == pytest.approx((4 * 3 + reads * (4 + 1 / 12)) / 16, rel=0.03)
    assert seen.full_scale == pytest.approx(CAMERA.full_well * wells / 4, rel=1e-3)
    assert design.bits_per_pixel == 16 * reads / 4


@pytest.mark.parametrize("cfa", ["RGGB", "quad-RGGB"])
def test_bins_keep_the_colours_apart(cfa):
    capture = photograph(np.ones((17, 18, 3)) * [1, 2, 3], sensor(cfa=cfa, binning=2))
    assert capture.cfa == "RGGB"
    assert capture.truth[:2, :4].tolist() == [[1, 2, 1, 2], [2, 3, 2, 3]]


@pytest.mark.parametrize(
    ("readouts", "message"),
    [
        ([LOW, dataclasses.replace(LOW, sensitivity=0.1)], "two sensitivities"),
        ([{"gain": 1, "well": 5}], "no read_noise"),
        ([{"gain": 1, "read_noise": 1, "wel": 5}], "did you mean 'well'"),
        ([LOW] * 9, "up to 8"),
    ],
)
def test_impossible_readouts_are_refused(readouts, message):
    with pytest.raises(InputError, match=message):
        sensor(*readouts)
