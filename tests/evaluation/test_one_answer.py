"""`compare`, a sweep, the design search and the viewer give one answer to one question."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import hbe_sim
from hbe_sim.sweeps.study_file import load_study
from hbe_sim.sweeps.work import perform

FAST = {"preset": "fast"}
STUDY = """
scenes = "scene.npy"
designs = ["lofic", "found.toml"]
methods = ["schoberl", "hbe"]
method_options.preset = "fast"
luminances = 3
shutter_times = "1/60"
flicker_frequencies = 100
flicker_where = "0:8,0:8"
seeds = 5
"""


def test_a_score_is_the_same_by_every_route_and_whatever_else_is_listed(cli, tmp_path):
    from napari_hbe.planes import Plane
    from napari_hbe.results import Run, run_designs
    from napari_hbe.shots import Recipe

    rows, columns = np.mgrid[:64, :64]
    scene = np.float32((2 ** (columns / 5) * (2 + np.sin(rows / 3)))[..., None] * [1, 0.8, 0.5])
    np.save(file := tmp_path / "scene.npy", scene)
    pulses = hbe_sim.Flicker(100, where="0:8,0:8")
    conditions = hbe_sim.Conditions(luminance=3, shutter_time="1/60", flicker=pulses, seed=5)
    sensor = replace(
        hbe_sim.load_design("dual-gain"), cfa="quad-RGGB", binning=2, lens=hbe_sim.Lens(0.01)
    )

    found = hbe_sim.search_design(
        sensor,
        [scene[::-1]],
        held_out={"it": scene},
        conditions=conditions.replace(flicker=None),
        own_conditions={"it": conditions},
        **{"max_levels": 2, "shortlist": 1, "patterns": "shuffled", "options": FAST},
    )
    design, expected = found.mask.design, [found.mask.held_out["it"], found.plain.held_out["it"]]
    design.save(saved := tmp_path / "found.toml")
    assert design.plain() == sensor

    flags = "--luminance 3 --shutter 1/60 --flicker-frequency 100 --flicker-where 0:8,0:8 --seed 5"
    flags += " --methods schoberl,hbe --set preset=fast --no-measures"
    assert cli("compare", file, "--design", saved, "-o", tmp_path, *flags.split()).exit_code == 0
    with (tmp_path / "results.csv").open(encoding="utf-8") as stream:
        compared = [float(row["pu21_psnr"] or "nan") for row in csv.DictReader(stream)]
    assert compared[1:3] == pytest.approx(expected)

    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    study = load_study(tmp_path / "study.toml")
    swept = [perform(run, study.scenes[run.scene], {}) for run in list(study.runs())[-2:]]
    assert [outcome["pu21_psnr"] for outcome in swept] == expected

    plane = Plane(name="it", shape=(64, 64), to_world=np.eye(3), fetch=lambda: scene)
    recipe = Recipe(scene=plane, crop=None, design=design, conditions=conditions)
    field = {"other": replace(recipe, design=replace(design, levels=(1, 3))), "ours": recipe}
    shown = run_designs(field, recipe, Run(hbe_sim.get_method("hbe"), FAST), ())
    assert [entry.pu21_psnr for entry in shown.entries[1:]] == expected
