"""In 1 ms the `ideal` camera counts 1 electron per cd/m², and fills at 10,000."""

from dataclasses import replace

import numpy as np
import pytest

from hbe_sim import InputError, Lens, Readout, check_design

RANGE = {"shutter_time": 0.1, "dynamic_range": "60 dB"}
LAMP = {"frequency": 100, "duty": 0.2, "luminance": 100}
ELECTRONS_FOR_20_DB = 50 + np.sqrt(50**2 + 100 * 4)  # the root of n² = 100 (n + 4)


def span(darkest, brightest, **more):
    return {"shutter_time": 0.1, "snr": {"at_least": 20, "from": darkest, "to": brightest}, **more}


def test_the_margin_on_range_is_the_closed_form_in_either_unit(plain):
    decibels = 20 * np.log10(1e4 / (0.5 + np.sqrt(0.25 + 4)))
    for wanted, limit in (("70 dB", 70), ("12 stops", 72.25)):
        result = check_design(plain, RANGE | {"dynamic_range": wanted})
        assert result.outcomes[0].margin == pytest.approx(decibels - limit, abs=0.02)
        assert result.passed == bool(result) == (decibels > limit)


@pytest.mark.parametrize(("stretch", "passes"), [(0.99, True), (1.01, False)])
def test_a_span_passes_exactly_while_some_exposure_holds_it(plain, stretch, passes):
    result = check_design(plain, span(10, 10 * stretch * 1e4 / ELECTRONS_FOR_20_DB))
    assert result.passed == passes
    assert result.shutter_time == pytest.approx(ELECTRONS_FOR_20_DB * 1e-4, rel=0.015)


def test_the_longest_shutter_time_limits_the_exposure(plain):
    result = check_design(plain, span(10, 20, shutter_time=0.005))
    assert (result.passed, result.shutter_time) == (False, 0.005)
    assert result.outcomes[0].value == pytest.approx(20 * np.log10(50 / np.sqrt(54)), abs=0.01)
    assert result.outcomes[0].met_at is None


def test_staggered_exposures_share_the_shutter_time(plain, ideal):
    staggered = replace(plain, readouts=[Readout.of(ideal), Readout.of(ideal, time=0.25)])
    snr = check_design(staggered, span(10, 20, shutter_time=0.005)).outcomes[0].value
    assert snr == pytest.approx(10 * np.log10(40**2 / 44 + 10**2 / 14), abs=0.01)


def test_requirements_that_each_need_another_exposure_fail_together(plain):
    bright, flicker = span(1000, 5000), {"flicker": LAMP | {"detection_index": "99%"}}
    assert check_design(plain, bright)
    assert check_design(plain, {"shutter_time": 0.1} | flicker)
    result = check_design(plain, bright | flicker)
    assert not result
    assert result.outcomes[-1].met_at == pytest.approx(0.0079, rel=0.01)  # duty + t f = 0.99


def test_a_dip_between_the_ends_of_a_span_counts(plain):
    masked = replace(plain, mask="regular", levels=(1, 256))
    result = check_design(masked, span(100, 1e5))
    after = 1e4 / 256
    assert result.outcomes[0].value == pytest.approx(
        10 * np.log10(after**2 / (after + 4)), abs=0.01
    )
    assert not result
    assert "resolution" in result.notes[0]


def test_flare_fails_the_contrast_that_a_perfect_lens_shows(plain):
    wanted = {
        "shutter_time": 1,
        "contrast_detection": {"at_least": 0.9, "from": 0.2, "to": 2},
        "scene": "builtin:night-road",
    }
    assert check_design(plain, wanted)
    assert not check_design(plain, wanted | {"flare": 0.02})
    del wanted["scene"]
    assert "not counted" in check_design(replace(plain, lens=Lens(flare=0.02)), wanted).notes[0]


def test_the_share_of_specimens_is_that_of_the_tolerance_which_passes(plain):
    """Specimens whose efficiency is over 10% low fail, and they are a quarter of all."""
    darkest = ELECTRONS_FOR_20_DB / 0.9
    wanted = span(darkest, 500, shutter_time=1e-3, tolerances={"quantum_efficiency": "20%"})
    result = check_design(plain, wanted)
    assert result.share == pytest.approx(0.75, abs=0.06)
    assert result.outcomes[0].margin > 0
    assert not result
    assert check_design(plain, wanted | {"yield": "50%", "specimens": 20})


@pytest.mark.parametrize("figure", ["dark_noise", "saturation_capacity", "gain", "read_variance"])
def test_a_tolerance_moves_the_range_so_that_half_of_the_specimens_miss_the_nominal(plain, figure):
    nominal = check_design(plain, RANGE).outcomes[0].value
    wanted = {"dynamic_range": f"{nominal - 0.01} dB", "shutter_time": 1e-6, "specimens": 60}
    assert check_design(plain, wanted | {"tolerances": {figure: "30%"}}).share == pytest.approx(
        0.5, abs=0.15
    )


def test_a_tolerance_that_changes_nothing_is_pointed_out(plain):
    result = check_design(plain, RANGE | {"tolerances": {"hot_pixels": 0.01}, "specimens": 10})
    assert result.notes == ("The tolerance hot_pixels ±0.01 changes none of these figures.",)


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"shutter_time": 1}, "nothing is required"),
        ({"dynamic_range": "60 dB"}, "longest shutter"),
        (RANGE | {"dynamic_range": 20}, "needs its unit"),
        (RANGE | {"dynamic_range": "0 dB"}, "above 0"),
        (RANGE | {"snrr": {}}, "did you mean 'snr'"),
        (RANGE | {"snr": []}, "1 to 20 tables"),
        (RANGE | {"snr": 20}, "must be a table"),
        (RANGE | {"snr": {"at_least": 3, "from": 1}}, "has no to"),
        (span(100, 1), "darker end first"),
        (RANGE | {"contrast_detection": {"at_least": 0, "from": 1, "to": 2}}, "cannot fail"),
        (RANGE | {"contrast_detection": {"at_least": 90, "from": 1, "to": 2}}, '"90%"'),
        (RANGE | {"flicker": LAMP}, "requires nothing"),
        (RANGE | {"flicker": {"detection_index": 1}}, "has no frequency"),
        (RANGE | {"flicker": LAMP | {"modulation_index": 1}}, "cannot fail"),
        (RANGE | {"flicker": LAMP | {"duty": 1, "detection_index": 1}}, "never flickers"),
        (RANGE | {"flicker": LAMP | {"detection": 1}}, "did you mean 'detection_index'"),
        (RANGE | {"flare": 0.01}, "needs a scene"),
        (RANGE | {"scene": "builtin:studio"}, "has no unit"),
        (RANGE | {"yield": 0.9}, "need .tolerances"),
        (RANGE | {"tolerances": {"crosstalk": "10%"}}, "is 0"),
        (RANGE | {"tolerances": {"dark_noise": 10}}, "larger than"),
        (RANGE | {"tolerances": {"dark_nose": "1%"}}, "did you mean 'dark_noise'"),
        (RANGE | {"tolerances": {"readouts": {"well": "1%"}}}, "no readouts"),
    ],
)
def test_a_requirement_that_is_unclear_or_cannot_fail_is_refused(plain, wanted, cause):
    with pytest.raises(InputError, match=cause):
        check_design(plain, wanted)


def test_the_exit_code_tells_a_pass_from_a_fail_from_bad_input(cli, tmp_path):
    file = tmp_path / "needs.toml"
    file.write_text('shutter_time = "1/60"\ndynamic_range = "100 dB"\n')
    passed, failed = (cli("check", name, file) for name in ("split-pixel", "dual-gain"))
    assert (passed.exit_code, failed.exit_code, cli("check", "split", file).exit_code) == (0, 3, 1)
    assert passed.output.startswith("PASS: split-pixel")
    assert "+14.7 dB" in passed.output
    assert "Dynamic range: fails at every allowed shutter time." in failed.output


def test_the_file_in_the_command_s_help_can_be_used(cli, tmp_path):
    shown = cli("check", "--help").output.partition("requirement:")[2].partition("Arguments")[0]
    (tmp_path / "needs.toml").write_text(shown.replace("specimens = 200", "specimens = 10"))
    assert "of 10 specimens" in cli("check", "split-pixel", tmp_path / "needs.toml").output
