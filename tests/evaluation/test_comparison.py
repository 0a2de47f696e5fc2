import csv
import dataclasses
import shlex
import threading
import time
from html.parser import HTMLParser

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from scipy import ndimage

import hbe_sim
from hbe_sim import Comparison, Design, Method, compare, run_contest, write_report
from hbe_sim.cli.shot_flags import ShotFlags
from hbe_sim.evaluation.verdict import mask_verdict
from hbe_sim.registry.discovery import DISABLE_VARIABLE
from hbe_sim.reports.details import choose_details

Y, X = np.mgrid[:60, :80]
SCENE = (2 ** (X / 6) * (2 + np.sin(Y / 2)))[..., None] * [1, 0.8, 0.5]
MARKUP = '=<script>alert("$x^$")</script>'


def blur(observation, *, size: int = 3):
    weights = observation.known * observation.exposure + 1e-9
    box = np.ones((size, size))
    return ndimage.correlate(weights * observation.values, box) / ndimage.correlate(weights, box)


@pytest.fixture(autouse=True)
def _instant_methods(monkeypatch, fresh_registry):
    monkeypatch.setenv(DISABLE_VARIABLE, "hbe_methods")
    hbe_sim.register(Method("blur", blur, default=True, bayer=True))
    hbe_sim.register(Method("lattice", blur, irregular=False))
    hbe_sim.register(Method("aside", blur, compared=False))


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], [], ""
        self.feed(file.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.pictures += [value for name, value in attributes if name == "alt"]

    def handle_data(self, data):
        self.text += data


def read_rows(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_every_compared_method_runs_and_the_two_baselines_follow():
    entries = compare(SCENE).entries
    assert [e.method for e in entries] == ["blur", "lattice", "plain-sensor", "bracket"]
    assert [e.mask for e in entries] == ["random", "regular", "none", "none"]
    assert [e.status for e in entries] == ["ok"] * 4


def test_a_row_is_what_the_separate_steps_give(camera):
    result = compare(SCENE, levels=(1, 16), seed=4, options={"lattice.size": 5})
    rows = [("blur", "random", 3), ("lattice", "regular", 5), ("plain-sensor", "none", 3)]
    for name, pattern, size in rows:
        mask = hbe_sim.make_mask(pattern, SCENE.shape[:2], (1, 16), seed=4)
        capture = hbe_sim.simulate(SCENE, camera, mask, result[name].capture.exposure_time, seed=4)
        estimate = hbe_sim.develop(hbe_sim.reconstruct(capture, "blur", size=size), capture)
        assert result[name].scores == hbe_sim.score(estimate, capture.truth)


def test_a_result_does_not_depend_on_who_else_takes_part(camera):
    designs = {top: Design(camera, "random", (1, top)) for top in (4, 64)}
    options = {"aside.size": 5}
    crowd = run_contest(designs, SCENE, methods=["aside", "lattice", "blur"], options=options)
    *_, last, plain = crowd["scene 1"].entries
    alone = compare(SCENE, designs[64], methods="blur")
    assert (last.title, last.scores) == ("64, blur", alone["blur"].scores)
    assert plain.scores == alone["plain-sensor"].scores
    assert {crowd["scene 1"].rival_of(entry) for entry in crowd["scene 1"].entries} == {plain, None}


@pytest.mark.parametrize(
    ("methods", "options", "of_baselines"),
    [
        ("blur", {"size": 5}, {"size": 5}),
        ("aside", {"blur.size": 5}, {"size": 5}),
        ("aside", {"size": 5}, {}),
    ],
)
def test_the_default_methods_options_reach_the_baselines(methods, options, of_baselines):
    _, plain, bracket = compare(SCENE, methods=methods, options=options).entries
    assert plain.options == bracket.options == of_baselines
    assert plain.reconstruction.options == {"size": 3} | of_baselines


def test_a_stored_result_is_not_run_again_and_an_entry_repeats_its_shot(camera):
    design, dim = Design(camera, "rows", (1, 16), mechanism="gain"), {"shutter_time": 0.1}
    arguments = design, {"a": SCENE}, hbe_sim.Conditions(**dim)
    first = run_contest(*arguments, baselines=True)["a"].entries
    stored = [
        hbe_sim.Entry("", "", e.capture, "", key=e.key, reconstruction=e.reconstruction)
        for e in first
    ]
    again = run_contest(*arguments, baselines=True, known=stored)["a"].entries
    for old, new in zip(first, again, strict=True):
        assert new.reconstruction is old.reconstruction
        assert (new.scores, new.exposure_stops) == (old.scores, old.exposure_stops)
    for entry in again[:2]:
        shot = hbe_sim.photograph(SCENE, entry.design, entry.conditions)
        np.testing.assert_array_equal(shot.raw, entry.capture.raw)
    assert run_contest(design, SCENE, known=stored)["scene 1"].entries[0].key != first[0].key


def test_the_verdict_does_not_call_two_different_pictures_equal():
    result = compare(SCENE, methods="blur", baselines="plain-sensor")
    ours, plain = result.entries
    left = np.where(X < 40, 8.0, 2.0)
    entries = [
        dataclasses.replace(entry, scores=ours.scores, error=error)
        for entry, error in ((ours, left), (plain, left[:, ::-1]))
    ]
    said = " ".join(hbe_sim.verdict(dataclasses.replace(result, entries=tuple(entries))))
    assert "clearly better in 50% of the picture and clearly worse in 50%" in said
    assert "no real difference" not in said


@pytest.mark.parametrize(
    ("lead", "errors", "expected"),
    [
        (0.1, (2, 2), "No mask has a clear lead: mask is level with the best sensor without one"),
        (0.1, (8, 0.5), "but clearly better in 50% of the picture and clearly worse in 50%"),
        (
            3,
            (8, 2),
            "3.0 dB above the best sensor without one (rival), though clearly worse in 50%",
        ),
        (
            -3,
            (8, 8),
            "A mask loses here: mask is 3.0 dB below the best sensor without one (rival).",
        ),
    ],
)
def test_the_verdict_on_designs_tells_of_a_large_part_that_differs(camera, lead, errors, expected):
    designs = {"mask": Design(camera, "rows", (1, 4)), "rival": Design(camera, "none", (1,))}
    result = compare(SCENE, designs, baselines=False)
    entries = tuple(
        dataclasses.replace(
            entry, scores=hbe_sim.Scores(0, score, 0), error=np.where(X < 40, *error)
        )
        for entry, score, error in zip(
            result.entries, (30 + lead, 30), (errors, (2, 2)), strict=True
        )
    )
    assert expected in " ".join(hbe_sim.verdict(dataclasses.replace(result, entries=entries)))


def test_the_report_says_how_dark_and_bright_the_scene_was_made(tmp_path):
    scene = np.repeat([1.0, 10, 4000], [10, 60, 10]) * np.ones((60, 1))
    result = compare(scene, conditions=hbe_sim.Conditions(luminance=30), methods="blur")
    assert "darkest 3, median 30, highlights 12,000" in Page(write_report(result, tmp_path)).text


@pytest.mark.parametrize("cfa", ["GRBG", "quad-RGGB", "x-trans"])
def test_a_colour_sensor_and_its_baseline_are_scored_on_the_finished_picture(cfa, tmp_path):
    result = compare(SCENE, cfa=cfa, levels=(1, 4), methods="blur", baselines="plain-sensor")
    for entry in result.entries:
        picture = hbe_sim.develop(entry.reconstruction, entry.capture)
        assert vars(entry.scores) == pytest.approx(vars(hbe_sim.score(picture, SCENE)), rel=1e-5)
        assert entry.ciede2000 == pytest.approx(hbe_sim.colour_error(picture, SCENE), rel=1e-5)
        mosaic = entry.reconstruction.irradiance, entry.capture.truth
        assert entry.mosaic_scores == hbe_sim.score(*mosaic, cfa=cfa)
    assert "finished picture" in Page(write_report(result, tmp_path)).text


def test_a_sensor_is_not_charged_for_its_lens(camera):
    stripes = 2 + np.sign(np.sin(X))
    hbe_sim.register(Method("as-it-is", lambda seen: seen.values))
    sharp, soft = (
        compare(stripes, camera.replace(lens_blur=blur), "none", methods="as-it-is").entries[0]
        for blur in (0, 1.5)
    )
    assert soft.pu21_psnr >= sharp.pu21_psnr > 45


@pytest.mark.parametrize("cfa", [None, "RGGB"])
def test_a_binned_sensor_is_scored_on_the_scenes_grid(camera, cfa, tmp_path):
    hbe_sim.register(Method("as-it-is", lambda seen: seen.values, bayer=True))
    design = Design(camera, "none", (1,), cfa=cfa, binning=2)
    smooth, fine = (
        compare(scene[:59, :79], design, methods="as-it-is", baselines=False)
        for scene in (2 + np.sin(X / 9), 2.0 + X % 2)
    )
    assert fine.entries[0].picture.shape[:2] == (59, 79)
    assert fine.entries[0].pu21_psnr < 26 < 36 < smooth.entries[0].pu21_psnr
    part = compare(SCENE, design, methods="as-it-is", region="10:30,20:60")
    assert {entry.picture.shape[:2] for entry in part.entries} == {(20, 40)}
    write_report(part, tmp_path)


def test_a_region_is_cut_from_the_whole_shot():
    window = np.s_[11:40, 21:70]
    whole, part = compare(SCENE, cfa="RGGB"), compare(SCENE, cfa="RGGB", region=window)
    assert part.capture.cfa == "BGGR"
    for name in ("blur", "plain-sensor"):
        np.testing.assert_array_equal(part[name].capture.raw, whole[name].capture.raw[window])
    np.testing.assert_array_equal(
        part["bracket"].reconstruction.irradiance[1:-1, 1:-1],
        whole["bracket"].reconstruction.irradiance[window][1:-1, 1:-1],
    )


def test_an_option_for_one_method_wins_over_one_for_all():
    result = compare(SCENE, options={"Blur": {"SIZE": "7"}, "size": 5}, baselines=False)
    assert [entry.options for entry in result.entries] == [{"size": 7}, {"size": 5}]


@pytest.mark.parametrize("options", [{"sise": 3}, {"aside.size": 3}, {"size": "x"}])
def test_an_option_that_reaches_no_method_is_never_ignored(options):
    with pytest.raises(hbe_sim.InputError):
        compare(SCENE, options=options)


def test_a_refusing_or_failing_method_is_a_row_with_its_reason(tmp_path):
    hbe_sim.register(Method("nan", lambda seen: seen.values * np.nan, bayer=True))
    report = write_report(compare(SCENE, cfa="RGGB"), tmp_path)
    rows = {row["method"]: row for row in read_rows(tmp_path)}
    assert rows["lattice"]["status"].startswith("refused: lattice does not handle a Bayer")
    assert rows["nan"]["status"].startswith("failed: method 'nan'")
    assert rows["nan"]["pu21_psnr"] == ""
    assert float(rows["bracket"]["ciede2000"]) < float(rows["blur"]["ciede2000"])
    assert rows["lattice"]["status"] in Page(report).text


@pytest.mark.parametrize("least_side", [0, 40], ids=["any frame", "only the whole frame"])
def test_compilation_stays_out_of_the_seconds(least_side):
    """The clock is the test's own, so the machine's speed plays no part."""
    clock, compiled = [0.0], []

    def slow_at_first(observation):
        clock[0] += 1
        if observation.shape[0] > least_side and not compiled:
            with global_compiler_lock:
                compiled.append(clock.__setitem__(0, clock[0] + 100))
        return observation.values

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "perf_counter", lambda: clock[0])
        result = compare(SCENE, methods=[Method("slow", slow_at_first)], baselines=False)
    assert compiled
    assert result["slow"].seconds == 1


def test_progress_rises_to_one_and_cancel_stops_everything():
    shares, stop = [], threading.Event()
    compare(SCENE, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(hbe_sim.Cancelled):
        compare(SCENE, progress=lambda _: stop.set(), cancel=stop)


def test_the_report_stands_alone_and_shows_and_states_everything(tmp_path):
    result = compare(SCENE, white_luminance=1234)
    page = Page(write_report(result, tmp_path))
    assert all(link.startswith("data:image/") for link in page.links)
    expected = {"The scene", "The mask", "The raw frame", "Saturated and under-exposed pixels"}
    for title in ("blur", "lattice", "Plain sensor", "Bracket"):
        expected |= {f"The result of {title}", f"The error of {title}", f"Shadows: {title}"}
    assert expected <= set(page.pictures)
    assert "lattice worked from a second shot, through the regular mask" in page.text
    assert "1234 cd/m²" in page.text
    for entry, row in zip(result.entries, read_rows(tmp_path), strict=True):
        assert f"{entry.scores.pu21_psnr:.2f}" in page.text
        assert float(row["pu21_psnr"]) == pytest.approx(entry.scores.pu21_psnr)


def test_the_verdict_follows_the_sign_of_the_gain():
    assert "pays: that is 2.0 dB above" in mask_verdict(2)
    assert "does not pay here: that is 2.0 dB below" in mask_verdict(-2)
    assert "no real difference" in mask_verdict(0.1)


def test_names_stay_text(tmp_path, camera):
    methods = [Method(MARKUP, blur)]
    result = compare(SCENE, camera.replace(name=MARKUP), methods=methods, name=MARKUP)
    page = Page(write_report(dataclasses.replace(result, command=MARKUP), tmp_path))
    assert "script" not in page.tags
    assert MARKUP in page.text
    row = read_rows(tmp_path)[0]
    assert row["scene"] == row["camera"] == row["method"] == f"'{MARKUP}"


@pytest.mark.parametrize("has_truth", [True, False])
def test_results_already_held_make_a_report(tmp_path, camera, has_truth):
    masks = [hbe_sim.make_mask(name, SCENE.shape[:2]) for name in ("random", "regular")]
    shots = [hbe_sim.simulate(SCENE, camera, mask) for mask in masks]
    first, second = shots if has_truth else (dataclasses.replace(s, truth=None) for s in shots)
    results = [hbe_sim.reconstruct(first, size=5), (second, hbe_sim.reconstruct(second, "lattice"))]
    page = Page(write_report(Comparison.of(first, results), tmp_path))
    rows = read_rows(tmp_path)
    assert [(r["mask"], r["options"]) for r in rows] == [("irregular", "size=5"), ("regular", "")]
    assert bool(rows[0]["psnr"]) == has_truth == ("The error of blur" in page.pictures)
    assert "The result of lattice" in page.pictures


def test_a_result_of_another_frame_is_refused():
    result = compare(SCENE, methods="blur", baselines=False)
    with pytest.raises(hbe_sim.InputError, match="same size"):
        Comparison.of(result.capture.crop(np.s_[:9, :9]), [result["blur"].reconstruction])


@pytest.mark.parametrize("scene", [np.zeros((20, 20)), np.ones((1, 1)), np.ones((3, 1500))])
def test_a_black_or_tiny_or_thin_scene_still_gets_its_report(tmp_path, scene):
    assert "The scene" in Page(write_report(compare(scene), tmp_path)).pictures


def test_a_failed_write_leaves_both_old_files(tmp_path, monkeypatch):
    write_report(compare(SCENE, methods="blur"), tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(hbe_sim.FileError, match="No space"):
        write_report(compare(SCENE), tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_details_are_the_textured_parts_of_each_range():
    scene = np.repeat([1.0, 30, 1000], [128, 192, 160])[None].repeat(192, 0)
    corners = {"Shadows": (120, 24), "Mid-tones": (24, 192), "Highlights": (72, 384)}
    for (y, x), strength in zip(corners.values(), [0.5, 1, 2], strict=True):
        scene[y : y + 48, x : x + 48] *= 1 + strength * np.sin(np.arange(48))[::-1] / 3
    scene[:, :128] /= 1 + (scene[:, :128] != 1)
    scene[:, 320:] *= 1 + (scene[:, 320:] != 1000)
    scene[:, 128:320] *= 1 + (scene[:, 128:320] != 30) / 2
    found = {name: (y.start, x.start) for name, (y, x) in choose_details(scene).items()}
    assert found == corners


def test_the_command_line_repeats_a_comparison(cli, tmp_path, camera):
    np.save(scene := tmp_path / "my scene.npy", SCENE)
    np.save(mask := tmp_path / "painted.npy", hbe_sim.make_mask("random", (50, 60), (1, 5), 9))
    matrix = [[0.7, -0.1, -0.1], [-0.4, 1.2, 0.2], [-0.1, 0.2, 0.6]]
    edited = camera.replace(gain=1 / 3, prnu=0.01, lens_blur=0.5, colour_matrix=matrix)
    split = dataclasses.replace(
        hbe_sim.load_design("split-pixel"), binning=2, binning_mode="digital", lens={"flare": 0.02}
    )
    common = {"seed": 7, "methods": ["blur", "aside"], "options": {"aside": {"size": 5}}}
    for settings in [
        {"mask": "shuffled", "levels": (1, 2.5), "mask_options": {"shares": (3, 1)}},
        {"camera": edited, "cfa": "GBRG", "exposure_time": 1 / 3, "use_prnu": False},
        {"camera": split, "conditions": hbe_sim.Conditions(luminance=3).replace(pan=(0, 9))},
        {"mask": mask, "region": np.s_[3:40, 5:50], "white_luminance": 300, "baselines": False},
    ]:
        crop, out = np.s_[5:55, 10:70], tmp_path / "out"
        line = hbe_sim.command_line(scene, crop=crop, output=out, **common, **settings)
        assert cli(*shlex.split(line)[1:]).exit_code == 0
        expected = compare(hbe_sim.read_scene(scene)[crop], **common, **settings).rows()
        assert [float(row["pu21_psnr"] or 0) for row in read_rows(out)] == pytest.approx(
            [row.get("pu21_psnr", 0) for row in expected], abs=1e-5
        )
    # The report's own command does the same again.
    first = [row["pu21_psnr"] for row in read_rows(out)]
    printed = Page(out / "report.html").text.partition("To repeat it")[2].partition("Made by")
    (out / "results.csv").unlink()
    assert cli(*shlex.split(printed[0])[1:]).exit_code == 0
    assert [row["pu21_psnr"] for row in read_rows(out)] == first


@pytest.mark.parametrize(
    "changes", [{}, {"luminance": 2}, {"flicker": None, "motion": None}, {"flicker_duty": 0.5}]
)
def test_the_command_line_starts_from_a_scenes_own_conditions(changes):
    road, crop = "builtin:night-road", "40:200,100:380"
    wanted = hbe_sim.scene_conditions(road, crop).replace(**changes)
    words = shlex.split(hbe_sim.command_line(road, conditions=wanted, crop=crop))[3:-2]
    flags = {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
    assert ShotFlags(**flags).conditions(road) == wanted


def test_several_designs_make_one_table_with_their_measures(cli, tmp_path):
    np.save(scene := tmp_path / "scene.npy", SCENE)
    flags = ["--luminance", "indoors", "--shutter", "1/60", "--cfa", "mono", "-o", tmp_path / "out"]
    flags += ["--levels", "1,16"]  # the mask's own; the others must stay without one
    done = cli("compare", scene, "--design", "filter-mask,dual-gain", "--design", "lofic", *flags)
    rows = {row["design"]: row for row in read_rows(tmp_path / "out")[:3]}
    assert [row["bits_per_pixel"] for row in rows.values()] == ["14", "28", "28"]
    for name, row in rows.items():
        lit = hbe_sim.Conditions(luminance="indoors", shutter_time="1/60")
        alone = compare(SCENE, [name], cfa="mono", conditions=lit, methods="blur", baselines=False)
        assert float(row["pu21_psnr"]) == pytest.approx(alone["blur"].pu21_psnr)
    extra_range = float(rows["lofic"]["dynamic_range_db"]) - float(
        rows["dual-gain"]["dynamic_range_db"]
    )
    assert extra_range == pytest.approx(20 * np.log10(120_000 / 22_000), abs=0.5)
    assert "the best sensor without one" in done.stdout
    pictures = Page(tmp_path / "out" / "report.html").pictures
    assert {"SNR and contrast detection against luminance", "Modulation transfer functions"} < {
        *pictures
    }
