import csv
import dataclasses
import re
import threading

import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_sim import Cancelled, InputError, UnsupportedError, dynamic_range
from hbe_sim.design import levels as design_levels
from hbe_sim.design import prediction as model
from hbe_sim.design.brief import Brief
from hbe_sim.design.report import write_design_report
from hbe_sim.design.scenes import relit
from hbe_sim.design.search import search_design
from hbe_sim.simulation.design import load_design

QUICK = {
    "shortlist": 2,
    "max_levels": 3,
    "patterns": "shuffled,regular",
    "options": {"preset": "fast"},
}


def texture(seed, blur, side=64):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), blur)
    return np.exp(0.3 * noise / noise.std())


def night(seed):
    """Smooth and ten stops under its one lamp."""
    y, x = np.ogrid[-32:32, -32:32]
    return texture(seed, 2) * (1 + 1000 * np.exp(-(y**2 + x**2) / 18))


def overcast(seed):
    """Fine detail, all of it bright."""
    return texture(seed, 0.6)


def level_choices(camera, most, *demands, **more):
    brief = Brief(hbe_sim.Design(camera, "none", (1,)), hbe_sim.Conditions(), *demands, **more)
    profile = brief.profile(night(0))
    return design_levels.search_levels([profile], brief, most)


@pytest.fixture(scope="module")
def at_night(camera):
    scenes = {"a": night(0), "<b>=1</b>": night(1), "c": night(2)}
    return scenes, search_design(camera, scenes, seed=3, **QUICK)


@pytest.mark.parametrize("variances", [(1, 1), (4, 0.01), (0.5, np.inf), (100, np.inf)])
def test_the_model_gives_the_error_of_the_exact_wiener_estimate(variances):
    side, shares, roughness = 32, [0.25, 0.75], 2.0
    kernel = np.fft.ifft2(1 / (roughness * model.texture_spectrum(side))).real
    y, x = np.divmod(np.arange(side**2), side)
    prior = kernel[y[:, None] - y, x[:, None] - x]
    noise = np.random.default_rng(0).permutation(np.repeat(variances, [256, 768]))
    exact = np.trace(np.linalg.inv(prior + np.diag(1 / noise))) / side**2
    arguments = np.array([roughness]), np.reshape(variances, (1, 2, 1)), np.array([shares])
    assert model.linear_error(*arguments).item() == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(("stops", "snr", "most"), [(18, 0, 4), (15, 20, 3), (30, 0, 3)])
def test_every_set_of_levels_searched_covers_the_range(camera, stops, snr, most):
    choices = level_choices(camera, most, stops, snr)
    assert min(dynamic_range(camera, c.levels, min_snr=snr) for c in choices) >= stops
    assert max(len(choice.levels) for choice in choices) == most


def test_leaks_between_pixels_steer_the_search_to_milder_levels(camera):
    sound, leaky = (level_choices(camera.replace(crosstalk=share), 2)[0] for share in (0, 0.1))
    assert leaky.levels[-1] < sound.levels[-1]
    corrected = level_choices(camera.replace(crosstalk=0.1), 2, correct_faults=True)[0]
    assert leaky.predicted < corrected.predicted < sound.predicted


def test_within_one_shutter_time_filters_lose_and_gains_stay_buildable(camera):
    scenes = [night(0), night(1)]
    dim = hbe_sim.Conditions(luminance=0.02, shutter_time="1/60")
    filters, gains = (
        search_design(camera, scenes, mechanism=name, conditions=dim, **QUICK)
        for name in ("optical", "gain")
    )
    assert filters.design.mask == "none"
    assert gains.mask.design.mechanism == "gain"
    assert max(gains.mask.design.levels) <= 64
    for found in (filters, gains):
        for candidate in (found.mask, found.plain, found.paper):
            assert max(candidate.shutter_times.values()) <= 1 / 60 * (1 + 1e-6)


def test_range_that_crosstalk_removes_is_not_certified(camera):
    leaky = camera.replace(crosstalk=0.01)
    with pytest.raises(InputError, match="cover 20 stops on this camera, with its faults"):
        search_design(leaky, stops=20, max_levels=3, progress=pytest.fail)


def test_relit_scenes_span_the_stops_asked_for():
    for scene in relit("builtin:studio", 18).values():
        stops = np.log2(scene.mean(axis=2)).mean(axis=0)
        assert np.polyfit(np.linspace(0, 1, len(stops)), stops, 1)[0] == pytest.approx(-18, abs=0.3)


def test_every_second_scene_is_held_out_and_has_no_say(camera, at_night):
    scenes, found = at_night
    assert (list(found.mask.searched), list(found.mask.held_out)) == (["a", "c"], ["<b>=1</b>"])
    other = search_design(camera, scenes | {"<b>=1</b>": overcast(0)}, seed=3, **QUICK)
    assert other.design == found.design
    assert other.gain_over_plain < 0
    assert "did not carry over" in other.verdict


def test_the_gain_is_what_the_saved_design_gives_on_the_held_out_scene(camera, at_night, tmp_path):
    scenes, found = at_night
    write_design_report(found, tmp_path)
    design, scene = load_design(tmp_path / "design.toml"), scenes["<b>=1</b>"]
    fast = {"preset": "fast"}
    papers = hbe_sim.Design(camera, "random", (1, 8, 64, 512))
    scores = []
    for sensor, options in [(design, fast), (papers, fast), (design.plain(), fast)]:
        best = hbe_sim.best_exposure(scene, sensor, hbe_sim.Conditions(seed=3), options=options)
        shot = hbe_sim.photograph(scene, sensor, best)
        picture = hbe_sim.develop(hbe_sim.reconstruct(shot, **options), shot)
        scores.append(hbe_sim.score(picture, scene).pu21_psnr)
    assert found.gain_over_paper == pytest.approx(scores[0] - scores[1], abs=1e-3)
    assert found.gain_over_plain == pytest.approx(scores[0] - scores[2], abs=1e-3)
    assert found.gain_over_plain > 3
    alike = hbe_sim.compare(
        scene, design, seed=3, methods="hbe", options=fast, baselines="plain-sensor"
    )
    held_out = [candidate.held_out["<b>=1</b>"] for candidate in (found.mask, found.plain)]
    assert [entry.pu21_psnr for entry in alike.entries] == held_out
    with (tmp_path / "results.csv").open(encoding="utf-8") as stream:
        (row,) = [r for r in csv.DictReader(stream) if (r["role"], r["rank"]) == ("held-out", "1")]
    assert float(row["pu21_psnr"]) == pytest.approx(scores[0], abs=1e-3)
    assert "&lt;b&gt;=1" in (tmp_path / "report.html").read_text("utf-8")


def test_where_no_mask_is_best_it_says_so_unless_the_range_needs_one(camera):
    found = search_design(camera, [overcast(0), overcast(1)], cfa="RGGB", **QUICK)
    assert (found.design.mask, found.design.cfa) == ("none", "RGGB")
    assert found.verdict.startswith("No mask is best")
    demanding = dataclasses.replace(found, stops=12)
    assert demanding.design.mask != "none"
    assert re.search(r"a denoised plain sensor.*covers only 11\.1 stops", demanding.verdict)


def test_a_method_for_regular_masks_gets_only_those(camera):
    shares = []
    found = search_design(
        camera, [night(0), night(1)], method="nayar-mitsunaga", shortlist=1, progress=shares.append
    )
    assert {candidate.design.mask for candidate in found.ranking} == {"regular", "none"}
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_search_can_be_cancelled(camera):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        search_design(camera, [night(0), night(1)], cancel=cancel, **QUICK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to design for"),
        ({"stops": 24, "max_levels": 2}, "2 levels at most 22.1"),
        ({"stops": 18, "min_snr": 50}, "hardly reaches"),
        ({"stops": 1e9}, "goes up to"),
        ({"scenes": [night(0), night(0)]}, "is the same as"),
        ({"scenes": [np.zeros((64, 64))]}, "black"),
        ({"scenes": night(0)}, "in a list"),
        ({"stops": 18, "options": {"presett": "fast"}}, "did you mean 'preset'"),
        ({"stops": 18, "method": "nayar-mitsunaga", "patterns": "random"}, "needs a regular mask"),
    ],
)
def test_an_impossible_search_is_refused_before_any_work(camera, arguments, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        search_design(camera, **arguments, progress=pytest.fail)


def test_the_command_does_not_write_over_its_camera(cli, tmp_path):
    (tmp_path / "design.toml").write_text("gain = 1")
    result = cli("design", "--stops", 18, "--camera", tmp_path / "design.toml", "-o", tmp_path)
    assert result.exit_code == 1
    assert "is also an input" in result.stderr
