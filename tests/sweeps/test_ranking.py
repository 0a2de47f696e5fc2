import numpy as np
import pytest

from hbe_sim.sweeps.ranking import estimate, rank
from hbe_sim.sweeps.report import sweep_page, sweep_verdicts
from hbe_sim.sweeps.study_file import load_study


def invented_rows(study, quality):
    """Rows whose PU21-PSNR is a known function of the run; None makes it a failure."""
    rows = []
    for run in study.runs():
        row = dict.fromkeys(study.setting_names()) | run.labels()
        score = quality(row)
        figures = {"pu21_psnr": score, "psnr": 1, "ssim": 1, "seconds": 1, "ciede2000": None}
        rows.append(row | figures | {"status": "failed: no luck" if score is None else "ok"})
    return rows


def test_intervals_are_students_t():
    """t is 4.303 for 2 degrees of freedom and 12.706 for 1, from the printed tables."""
    result = estimate(np.array([[0.0, 2], [1, 3], [2, 4]]))
    assert result.mean == 2
    assert result.over_scenes == pytest.approx(4.303 / 3**0.5, rel=1e-3)
    assert result.over_seeds == pytest.approx(12.706, rel=1e-3)
    assert estimate(np.ones((1, 1))).margin is None


def test_the_interval_covers_the_true_mean_95_times_in_100():
    rng = np.random.default_rng(0)
    tables = rng.normal(0, 2, (2000, 4, 1)) + rng.normal(0, 1, (2000, 4, 3))
    covered = [abs(result.mean) < result.margin for result in map(estimate, tables)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_a_gain_is_paired_with_the_plain_sensor_of_the_same_camera_and_scene(write_study):
    study = load_study(write_study('methods = "blur"\ncamera_parameters.gain = [1, 2]'))

    def quality(row):
        return 20 * (row["scene"] == "a.npy") + row["gain"] * (
            1.5 if row["method"] == "blur" else 1
        )

    designs = [s for s in rank(study, invented_rows(study, quality)) if not s.is_plain]
    assert [(s.gain.mean, s.gain.over_scenes) for s in designs] == [(1, 0), (0.5, 0)]
    assert (designs[0].behind, designs[1].behind.mean, designs[1].behind.margin) == (None, 1.5, 0)


def test_a_design_does_not_win_by_failing_on_the_hard_scene(write_study):
    study = load_study(write_study(""))

    def quality(row):
        return 50 if row["scene"] == "a.npy" else None if row["method"] == "lattice" else 20

    ranked = {s.settings["method"] for s in rank(study, invented_rows(study, quality))}
    assert ranked == {"blur", "plain-sensor"}


def test_the_report_plots_each_swept_setting_and_keeps_names_as_text(write_study, tmp_path):
    text = "title = '<b>$x^$'\nmethods = 'witness'\ncamera_parameters.gain = [1, 50]\n"
    study = load_study(write_study(text + "method_options.tag = ['<i>$x^$', 'b']"))
    rows = invented_rows(study, lambda row: 30 + 3 * (row["method"] == "witness"))
    page = sweep_page(study, rows, [])
    for title in ("Against gain", "Against witness.tag", "Quality against time"):
        assert f'alt="{title}"' in page
    assert "Against mask" not in page
    assert "pays with gain=1 (+3.0 dB) and gain=50 (+3.0 dB)" in page
    assert "<b>$" not in page
    assert "<i>$" not in page


def test_the_headline_judges_the_mask_on_every_camera_and_not_only_the_best(write_study):
    cameras = {"canon-7d-iso200": (30, 4), "sony-a7r3-iso100": (40, -1)}
    study = load_study(write_study(f'methods = "blur"\ncameras = {list(cameras)}'))

    def quality(row):
        plain, gain = cameras[row["camera"]]
        return plain + gain * (row["method"] == "blur")

    ((winner, worth),) = sweep_verdicts(study, rank(study, invented_rows(study, quality)))
    assert "sony-a7r3-iso100, with 39.0 dB" in winner
    assert "loses with sony-a7r3-iso100 (-1.0 dB); it pays with canon-7d-iso200 (+4.0 dB)" in worth


def test_equal_scores_are_not_called_no_difference_when_the_pictures_differ(write_study):
    study = load_study(write_study('methods = "blur"'))
    rows = invented_rows(study, lambda row: 30)
    rows = [row | {"clearly_better": 0.7, "clearly_worse": 0.02} for row in rows]
    assert "clearly better in 70% of the picture" in sweep_verdicts(study, rank(study, rows))[0][1]


def test_a_gain_within_its_interval_is_not_called_one(write_study):
    study = load_study(write_study('methods = "blur"'))
    gains = {"a.npy": 9, "b.npy": -1}
    rows = invented_rows(study, lambda row: 30 + gains[row["scene"]] * (row["method"] == "blur"))
    page = sweep_page(study, rows, [])
    assert "not settled" in page
    assert "+4.0 ± 63.5 dB" in page


def test_a_design_does_not_win_by_having_more_light(write_study):
    text = 'methods = "blur"\nmechanisms = ["optical", "time"]\nluminances = [1, 100]'
    study = load_study(write_study(text))

    def quality(row):
        winner = "time" if row["luminance"] == 1 else "optical"
        return 20 + row["luminance"] / 10 + 2 * (row.get("mechanism") == winner)

    standings = rank(study, invented_rows(study, quality))
    (bright, _), (dark, _) = sweep_verdicts(study, standings)
    assert bright.startswith("With luminance=100, the best design is ")
    assert bright.endswith("optical, with 32.0 dB PU21-PSNR.")
    assert dark.endswith("time, with 22.1 dB PU21-PSNR.")
    assert [s.behind.mean for s in standings if s.behind] == pytest.approx([2, 2])


def test_a_design_does_not_win_by_having_an_easier_truth(write_study):
    study = load_study(write_study('methods = "blur"\nflares = [0, 0.1]\ncfas = ["mono", "RGGB"]'))
    rows = invented_rows(study, lambda row: 30 + 50 * row["flare"] + 4 * (row["cfa"] == "mono"))
    assert [standing.behind for standing in rank(study, rows)] == [None] * 8
    assert len(sweep_verdicts(study, rank(study, rows))) == 4


def test_among_designs_the_headline_sets_the_mask_against_the_best_rival(write_study):
    study = load_study(write_study('methods = "blur"\ndesigns = ["filter-mask", "lofic"]'))
    gains = {"filter-mask": 1, "lofic": 3}
    rows = invented_rows(study, lambda row: 30 + gains[row["design"]] * (row["method"] == "blur"))
    ((winner, worth),) = sweep_verdicts(study, rank(study, rows))
    assert "lofic" in winner
    assert "filter-mask · shuffled · 1, 16, is 2.0 ± 0.0 dB behind it" in worth
    assert "Against design" in sweep_page(study, rows, [])
