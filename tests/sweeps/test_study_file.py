from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbe_sim import HbeError, Lens, LimitError, load_design, scene_conditions
from hbe_sim.simulation.conditions import setting_names
from hbe_sim.sweeps import study_keys
from hbe_sim.sweeps.study_file import load_study

FULL = """
cameras = ["canon-7d-iso200", "sony-a7r3-iso100"]
masks = ["regular", "random", "none"]
levels = [[1, 8], [1, 4]]
methods = ["blur", "held"]
seeds = [0, 1]
exposure_times = ["auto", "1/200"]
crop = 20
[camera_parameters]
read_variance = [3, 30]
[mask_options.random]
shares = [[1, 1], [3, 1]]
[method_options.blur]
size = [3, 5, 7]
"""


def labels(file):
    return [run.labels() for run in load_study(file).runs()]


def test_every_list_is_crossed_and_an_option_only_with_its_owner(write_study, monkeypatch):
    study = load_study(file := write_study(FULL))
    shots, masks, times, methods = 2 * 2 * 2 * 2, 2 + 2 * 2 + 1, 2, 3 + 1
    # For each size of the default method: at its best, and within the time of each top level.
    plain = 3 * (1 + 3)
    assert study.run_count == shots * (masks * times * methods + plain) == 1088
    assert len({repr(run.labels()) for run in study.runs()}) == 1088
    assert {scene.shape for scene in study.scenes.values()} == {(20, 20)}
    for run in study.runs():
        said = run.labels()
        assert run.sensor.camera.read_variance == said["read_variance"]
        size = said.get("blur.size") or int(said.get("plain_options", "3").removeprefix("size="))
        assert run.solver.options.get("size", size) == size
    monkeypatch.setenv("HBE_SIM_MAX_RUNS", "1087")
    with pytest.raises(LimitError, match="1,088 runs"):
        load_study(file)


def test_every_condition_of_a_shot_has_a_key():
    of_a_run = {"exposure_time", "exposure_stops", "seed"}
    assert {*study_keys.CONDITIONS.values()} == {*setting_names()} - of_a_run
    assert study_keys.CONDITIONS.keys() < study_keys.KEYS.keys()


def test_a_design_gives_the_parts_that_the_study_does_not_list(write_study):
    text = 'designs = ["Filter Mask", "lofic"]\nlevels = [[1, 4], [1, 8]]\nflares = 0.01'
    runs = list(load_study(write_study(f'{text}\nmethods = "blur"', '"a.npy"')).runs())
    masks = [run.mask and (run.mask.pattern.name, run.mask.levels) for run in runs]
    assert masks == [("shuffled", (1, 4)), ("shuffled", (1, 8)), None, ("none", (1,)), None]
    assert runs[3].sensor.design == replace(load_design("lofic"), lens=Lens(flare=0.01))


def test_with_and_without_a_mask_readouts_face_different_plain_sensors(write_study):
    text = 'readouts = ["dual-gain", "none"]\nmasks = ["rows", "none"]\nmethods = "blur"'
    plain = [row for row in labels(write_study(text, '"a.npy"')) if row["method"] != "blur"]
    assert [(row["readouts"], row.get("plain_readouts")) for row in plain] == [
        ("dual-gain", None),
        ("dual-gain", "one, unbinned"),
        ("one", None),
    ]


def test_a_scene_keeps_the_conditions_of_its_own_that_the_study_does_not_change(write_study):
    text = 'flicker_frequencies = ["none", 120]\nflicker_duties = [0.5, 0.2]\nmethods = "blur"'
    runs = [run for run in load_study(write_study(text, '"builtin:night-road"')).runs() if run.mask]
    own = scene_conditions("builtin:night-road")
    pulsed = [own.replace(flicker_frequency=120, flicker_duty=duty) for duty in (0.5, 0.2)]
    assert [run.conditions for run in runs] == [own.replace(flicker=None), *pulsed]
    assert [run.labels()["flicker_duty"] for run in runs] == ["none", 0.5, 0.2]
    assert next(load_study(write_study("", '"builtin:night-road"')).runs()).conditions == own


def test_a_huge_study_is_refused_before_it_is_crossed(write_study):
    values = list(range(1, 1001))
    text = f"[camera_parameters]\nread_variance = {values}\ndsnu = {values}\ngain = {values}"
    with pytest.raises(LimitError, match="HBE_SIM_MAX_RUNS"):
        load_study(write_study(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_as_people_type_it_is_the_clean_one(write_study, encoding):
    clean = labels(write_study('methods = ["blur"]\nlevels = [[1, 8]]\nexposure_times = [0.005]'))
    file = write_study('Methods = [" BLUR", "blur"]\nLEVELS = "1, 8"\nexposure-times = "1/200 s"')
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert labels(file) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = [1]", "'seed'; did you mean 'seeds'"),
        ("[camera]\ngain = 1", "'camera'; did you mean 'cameras'"),
        ('methods = ["blurr"]', "in methods: .*did you mean 'blur'"),
        ('masks = ["randon"]', "in masks: .*did you mean 'random'"),
        ('masks = ["gone.png"]', "gone.png does not exist"),
        ("[camera_parameters]\ngian = [1]", "did you mean 'gain'"),
        ("[camera_parameters]\nsaturation = [9000, 100]", "must be above its black_level"),
        ("[method_options.blur]\nsise = [1]", "did you mean 'size'"),
        ("[method_options.held]\nsize = 1", "in method_options: unknown method"),
        ("[mask_options.random]\nshares = [1, 2]", "random at levels 1 8 64 512"),
        ("levels = [1, [8]]", "in levels"),
        ("levels = [[0, 8]]", "above 0"),
        ("seeds = []", "in seeds: the list is empty"),
        ("seeds = [0.5]", "whole number"),
        ('crop = "0:99,0:9"', "crop of a.npy"),
        ('designs = ["split-pixle"]', "in designs: .*did you mean 'split-pixel'"),
        ("readouts = [[{ gain = 1, well = 9 }]]", "in readouts: a readout has no read_noise"),
        ("readouts = [{ gain = 1, well = 9, read_noise = 1 }]", "is a list of tables"),
        ("binnings = [2, 9]", "in binnings"),
        ("flares = [0, 2]", "in flares"),
        ('psfs = "gone.npy"', "in psfs: .*gone.npy does not exist"),
        ("flicker_duties = 0.1", "flicker has no frequency"),
        ("version = 4", "newer hbe-sim"),
    ],
)
def test_a_fault_anywhere_is_named_in_one_line_before_any_work(
    write_study, cli, tmp_path, text, message
):
    with pytest.raises(HbeError, match=message):
        load_study(file := write_study(text))
    result = cli("sweep", file, "-o", tmp_path / "out")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert not (tmp_path / "out").exists()


def test_a_dry_run_counts_and_writes_nothing(write_study, cli, tmp_path):
    result = cli("sweep", write_study("seeds = [0, 1, 2]"), "-o", tmp_path / "out", "--dry-run")
    assert result.stderr.startswith("18 runs: 12 (2 scenes x 2 methods x 3 seeds) and 6 of the")
    assert not (tmp_path / "out").exists()


KEYS = "crop cameras camera_parameters cfas masks mask_options levels exposure_times methods "
KEYS += "method_options seeds white_luminance transfer title camera_parameters.gain "
KEYS += "method_options.size mask_options.random.shares designs readouts binnings flares psfs "
KEYS += "flicker_frequencies flicker_where"
ATOMS = ["1", "-1", "nan", "true", '""', '"x"', '"blur"', '"1/0"', "1979-05-27", "{}", "{a = 1}"]
VALUES = st.recursive(
    st.sampled_from(ATOMS), lambda v: st.lists(v).map(lambda x: f"[{','.join(x)}]")
)


@pytest.mark.parametrize("key", [*KEYS.split(), "scenes"])
@given(VALUES)
def test_any_value_under_any_key_is_a_study_or_a_refusal(write_study, key, value):
    file = write_study("", value) if key == "scenes" else write_study(f"{key} = {value}")
    try:
        study = load_study(file)
    except HbeError as error:
        assert "\n" not in str(error)  # noqa: PT017
    else:
        assert len(list(study.runs())) == study.run_count
