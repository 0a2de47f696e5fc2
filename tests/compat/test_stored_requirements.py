"""A file of requirements of each format version. It is never written again."""

from pathlib import Path

import pytest

import hbe_sim

SAMPLE = Path(__file__).with_name("requirements-v1.toml")


def test_requirements_of_version_1_still_read():
    result = hbe_sim.check_design("split-pixel", SAMPLE)
    assert [(each.name, each.limit, each.is_maximum) for each in result.outcomes] == [
        ("Dynamic range", 100, False),
        ("SNR, 1 to 10,000 cd/m²", 10, False),
        ("SNR, 10 to 1,000 cd/m²", 20, False),
        ("Detection of 20% contrast, 5 to 5,000 cd/m²", 80, False),
        ("Saturation", 10_000, False),
        ("Flicker detection index, 90 Hz", 99, False),
        ("Flicker modulation index, 90 Hz", 40, True),
        ("Flicker mitigation probability, 90 Hz", 50, False),
        ("Bits per pixel", 42, True),
    ]
    assert result.tolerances == ("crosstalk ±0.01", "dark_noise ±20%", "readouts.sensitivity ±5%")
    assert (result.longest_shutter_time, result.specimens, result.least_share) == (1 / 60, 20, 0.9)
    assert result.passed


def test_requirements_of_a_later_version_are_refused(tmp_path):
    (tmp_path / "later.toml").write_text(SAMPLE.read_text().replace("version = 1", "version = 99"))
    with pytest.raises(hbe_sim.FileError, match="newer hbe-sim"):
        hbe_sim.check_design("split-pixel", tmp_path / "later.toml")
