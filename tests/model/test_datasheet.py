import math

import numpy as np
import pytest

import hbe_sim
from hbe_sim import Camera, InputError

SHEET = {"quantum_efficiency": 70, "dark_noise": "7 e-", "saturation_capacity": 31_800, "bits": 12}


def test_a_camera_file_may_be_just_a_datasheet_in_its_own_words_and_units(tmp_path):
    (tmp_path / "a.toml").write_text(
        'QE = "70 %"\n"Temporal dark noise" = "7 e-"\nsaturation_capacity = "31.8 ke-"\n'
        'bit_depth = "12 bit"\npixel_size = "5.86 um"\ndsnu = 2\ndark_current = 5\n'
    )
    camera = hbe_sim.load_camera(tmp_path / "a.toml")
    in_electrons = np.array([camera.read_variance**0.5, camera.dsnu]) / camera.gain
    assert [camera.full_well, *in_electrons] == pytest.approx([31_800, 7, 2])
    assert (camera.saturation, camera.pixel_pitch, camera.dark_current) == (4095, 5.86, 5)


def test_a_datasheet_comes_back_in_electrons():
    camera = Camera.from_datasheet(**SHEET, dsnu=1.5, prnu="0.4 %")
    assert camera.full_well == pytest.approx(31_800)
    assert camera.read_variance**0.5 / camera.gain == pytest.approx(7)
    assert camera.dsnu / camera.gain == pytest.approx(1.5)
    assert (camera.quantum_efficiency, camera.prnu, camera.saturation) == (0.7, 0.004, 4095)


def test_the_imx174_has_the_peak_snr_and_the_range_that_its_maker_states():
    curve = hbe_sim.snr_curve(hbe_sim.load_camera("sony-imx174"), (1,))
    assert curve.snr.max() == pytest.approx(10 * math.log10(31_800), abs=0.05)
    assert curve.datasheet_range == pytest.approx(74, abs=2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"datasheet": SHEET | {"prnu": 0.2}}, "write '0.2%'"),
        ({"datasheet": SHEET | {"saturation_capacity": 31.8}}, "not in thousands"),
        ({"datasheet": SHEET, "gain": 2}, "sets the camera's gain already"),
        ({"datasheet": {"bits": 12}}, "no quantum_efficiency"),
        ({"read_noise": 2}, "give read_variance"),
        ({"Dark noise": 2}, "give read_variance"),
        ({"full_well": 2}, "well_capacity in electrons"),
    ],
)
def test_a_figure_in_the_wrong_unit_or_place_is_refused_with_the_right_one(table, message):
    with pytest.raises(InputError, match=message):
        Camera.from_dict(table)
