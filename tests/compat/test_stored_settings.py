"""Text files of each format version. They are never written again."""

import shutil
from pathlib import Path

import numpy as np

import hbe_sim
from hbe_sim.evaluation.sweeps.journal import Journal
from hbe_sim.evaluation.sweeps.study_file import load_study

HERE = Path(__file__).parent
FIGURES = {"gain": 0.5, "read_variance": 9, "black_level": 100, "saturation": 4095}
NEW_FIGURES = {
    "input_noise": 2,
    "well_capacity": 9000,
    "pixel_pitch": 4.5,
    "quantum_efficiency": 0.5,
}


def test_a_camera_of_version_1_still_reads():
    camera = hbe_sim.load_camera(HERE / "camera-v1.toml")
    np.testing.assert_array_equal(camera.prnu_map, 1 + np.arange(768).reshape(24, 32) / 8192)
    assert camera == hbe_sim.Camera(
        **FIGURES,
        name="Musé",
        source="A bench",
        prnu=0.01,
        crosstalk=0.002,
        pattern_seed=3,
        assumed=("crosstalk",),
        colour_matrix=((1, 0, 0), (0, 1, 0), (0, 0.5, 1)),
    )


def test_a_design_of_version_1_still_reads():
    assert hbe_sim.load_design(HERE / "design-v1.toml") == hbe_sim.Design(
        hbe_sim.Camera(**FIGURES), "shuffled", (1, 16), {"shares": (3, 1)}, "RGGB"
    )


def test_a_study_of_version_1_still_comes_to_the_same_runs():
    study = load_study(HERE / "study-v1.toml")
    first, second, plain = study.runs()
    assert (study.title, study.scenes[first.scene].shape) == ("Stored", (24, 32))
    assert (first.mask.levels, second.mask.levels, plain.mask) == ((1, 16), (1, 4), None)
    assert (first.mask.options["shares"], first.solver.options["iterations"]) == ((3, 1), 20)
    assert (first.sensor.camera.read_variance, first.seed, first.white_luminance) == (4, 7, 1000)


def test_a_sweeps_runs_of_version_1_still_read_and_are_kept(tmp_path):
    shutil.copy(HERE / "runs-v1.jsonl", tmp_path / "runs.jsonl")
    Journal(tmp_path).add("later", {}, {"status": "ok"})
    *stored, _ = Journal(tmp_path).outcomes.values()
    assert sorted(round(outcome["pu21_psnr"], 2) for outcome in stored) == [48.4, 50.76, 67.72]


def test_a_design_and_a_study_of_version_1_are_of_filters():
    assert hbe_sim.load_design(HERE / "design-v1.toml").mechanism == "optical"
    assert next(iter(load_study(HERE / "study-v1.toml").runs())).mask.mechanism == "optical"


def test_a_camera_of_version_2_still_reads():
    camera, index = hbe_sim.load_camera(HERE / "camera-v2.toml"), np.arange(768).reshape(24, 32)
    np.testing.assert_array_equal(camera.mask_map, 1 + 7 * (index % 2) + index / 1024)
    np.testing.assert_array_equal(camera.bad_pixel_map, index % 100 == 0)
    assert camera == hbe_sim.Camera(**FIGURES, **NEW_FIGURES, name="Musé", mask_mechanism="time")


def test_a_design_of_version_2_still_reads(fresh_registry):
    def offset(request, *, size: float = 1.0):
        """The same error at every pixel."""
        return request.values + size

    hbe_sim.register(hbe_sim.SensorEffect("offset", offset))
    assert hbe_sim.load_design(HERE / "design-v2.toml") == hbe_sim.Design(
        hbe_sim.Camera(**FIGURES, **NEW_FIGURES, name="Musé"),
        "rows",
        (1, 16),
        {"height": 2},
        mechanism="time",
        effects={"offset": {"size": 3}},
    )


def test_a_study_of_version_2_still_comes_to_the_same_runs():
    runs = [run for run in load_study(HERE / "study-v2.toml").runs() if run.mask]
    assert [run.mask.mechanism for run in runs] == ["time", "gain"]
    assert runs[0].conditions == hbe_sim.Conditions(
        exposure_stops=-1,
        luminance=30,
        f_number=4,
        shutter_time=1 / 60,
        motion=hbe_sim.Motion((0, 40), "4:12,4:12", (10, 0)),
    )
    assert runs[0].sensor.correct_faults is True


def test_a_study_of_version_3_still_comes_to_the_same_runs():
    first, second = (run for run in load_study(HERE / "study-v3.toml").runs() if run.mask)
    assert (first.mask.pattern.name, first.mask.levels) == ("shuffled", (1, 16))
    assert [readout.well for readout in first.sensor.design.readouts] == [5400, 22000]
    design = second.sensor.design
    assert [readout.time for readout in design.readouts] == [1, 1 / 8]
    assert (design.cfa, design.binning, design.binning_mode) == (
        hbe_sim.Cfa("quad-RGGB"),
        2,
        "digital",
    )
    assert design.lens == hbe_sim.Lens(0.02, HERE / "design-v3.psf.npy")
    pulses = hbe_sim.Flicker(100, 0.25, "0:8,0:8", 0.5)
    assert first.conditions == hbe_sim.Conditions(
        luminance=1000, luminance_of="highlights", flicker=pulses
    )


def test_a_sweeps_runs_of_release_0_2_are_kept_with_the_reasons_why_they_would_differ(tmp_path):
    from hbe_sim.sweeps.sweep import Sweep

    shutil.copy(HERE / "runs-0.2.jsonl", tmp_path / "runs.jsonl")
    older = Sweep(load_study(HERE / "study-v2.toml"), tmp_path).older()
    assert len(older) == 4
    for row in older:
        assert "exposed by another search" in row["would_differ"]
        assert ("scored on the mosaic" in row["would_differ"]) == (row["cfa"] == "RGGB")
