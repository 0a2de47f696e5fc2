import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbe_sim import (
    Camera,
    FileError,
    HbeError,
    InputError,
    camera_parameters,
    load_camera,
    make_mask,
)
from hbe_sim.io.camera_files import save_camera
from hbe_sim.simulation.design import Design, load_design

CAMERA = "gain = 0.87\nread_variance = 30\nblack_level = 2048\nsaturation = 15000\n"
DESIGN = 'camera = "canon-7d-iso200"\nmask = "shuffled"\nlevels = [1, 16]\n'
GAINS = np.random.default_rng(0).normal(1, 0.01, (6, 8)).astype(np.float32)


def written(folder, text, name="mine.toml"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def test_the_first_preset_is_the_papers_camera():
    camera = load_camera("Canon 7D ISO200")
    assert (camera.gain, camera.read_variance, camera.prnu) == (0.87, 30, 0)
    assert (camera.black_level, camera.saturation) == (2048, 15000)
    assert "Aguerrebere" in camera.source


@pytest.mark.parametrize(
    "data",
    [
        CAMERA.encode("utf-8-sig"),
        CAMERA.encode("utf-16"),
        CAMERA.replace("\n", "  \r\n  ").encode(),
        ("VERSION = 1\n" + CAMERA.upper().replace("_", "-")).encode(),
        CAMERA.replace("0.87", '" 87/100 "').encode(),
    ],
)
def test_a_camera_file_reads_the_same_however_it_was_saved(tmp_path, data):
    expected = Camera(gain=0.87, read_variance=30, black_level=2048, saturation=15000, name="mine")
    assert load_camera(written(tmp_path, data)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CAMERA + "bloming = 0.1", "did you mean 'blooming'"),
        (CAMERA + "Gain = 1", "given twice"),
        (CAMERA.replace("gain = 0.87", ""), "has no gain; add it, in DN/e-"),
        (CAMERA.replace("0.87", "0,87"), "not valid TOML"),
        (CAMERA.replace("0.87", "nan"), "finite number"),
        (CAMERA.replace("15000", "2048.5"), "must be above its black_level"),
        (CAMERA + "prnu = 1", "0.25 or less"),
        (CAMERA + "adc_bits = 10.5", "whole number"),
        (CAMERA + "colour_matrix = [[1, 0, 0], [1, 0, 0], [0, 0, 1]]", "invertible"),
        (CAMERA + "prnu_map = 1", "must name a file"),
        (CAMERA + 'prnu_map = "gone.npy"', "gone.npy does not exist"),
        (CAMERA + "version = 99\nfuture = 1", "newer hbe-sim"),
    ],
)
def test_a_bad_camera_file_is_refused_with_its_name_and_the_cause(tmp_path, text, message):
    with pytest.raises(HbeError, match=message) as refusal:
        load_camera(written(tmp_path, text))
    assert "mine.toml" in str(refusal.value)


def test_a_flat_field_in_raw_units_is_not_taken_for_a_prnu_map(tmp_path):
    np.save(tmp_path / "flat.npy", 8000 * GAINS)
    with pytest.raises(InputError, match="divide it by its mean"):
        load_camera(written(tmp_path, CAMERA + 'prnu_map = "flat.npy"'))


def test_every_figure_and_the_prnu_map_survive_saving_and_moving(tmp_path, camera):
    others = {p.name: 3 if p.integer else 0.1 for p in camera_parameters()[4:]}
    full = camera.replace(
        **others, name='"Zoë"\n#1', assumed=["prnu"], colour_matrix=np.eye(3), prnu_map=GAINS
    )
    save_camera(full, tmp_path / "here" / "lab.v2.toml")
    (tmp_path / "here").rename(tmp_path / "there")
    loaded = load_camera(tmp_path / "there" / "lab.v2.toml")
    assert loaded == full
    np.testing.assert_array_equal(loaded.prnu_map, GAINS)


def test_a_failure_to_write_the_map_leaves_the_camera_file_as_it_was(tmp_path, camera):
    file = written(tmp_path, CAMERA)
    (tmp_path / "mine.prnu.npy").mkdir()
    with pytest.raises(FileError):
        save_camera(camera.replace(prnu_map=GAINS), file)
    assert file.read_text() == CAMERA
    assert len(list(tmp_path.iterdir())) == 2


def test_a_saved_design_makes_the_same_mask_for_the_same_camera(tmp_path, camera):
    options = {"Shares": "3,1", "block": None}
    design = Design(camera.replace(prnu_map=GAINS), "Shuffled", "1,16", options, "grbg")
    design.save(tmp_path / "design.toml")
    loaded = load_design(tmp_path / "design.toml")
    assert loaded == design
    np.testing.assert_array_equal(loaded.camera.prnu_map, GAINS)
    expected = make_mask("shuffled", (8, 8), (1, 16), 4, cfa="GRBG", shares=(3, 1))
    np.testing.assert_array_equal(loaded.make_mask((8, 8), 4), expected)


@pytest.mark.parametrize(
    "mask", ['mask = "tile.txt"', 'mask = "image"\nmask_options = { path = "tile.txt" }']
)
def test_files_in_a_design_are_relative_to_it(tmp_path, mask):
    written(tmp_path, CAMERA.replace("0.87", "2"), "lab.toml")
    written(tmp_path, "0 1", "tile.txt")
    design = load_design(written(tmp_path, f'camera = "lab.toml"\nlevels = "1,4"\n{mask}'))
    assert design.camera.gain == 2
    assert design.make_mask((1, 4)).tolist() == [[1, 4, 1, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DESIGN.replace("levels", "level"), "did you mean 'levels'"),
        (DESIGN.replace('mask = "shuffled"', ""), "has no mask"),
        (DESIGN + "[mask_options]\nshare = [1, 2]", "did you mean 'shares'"),
        (DESIGN + "mask_options = 3", "must be a table"),
        (DESIGN.replace('"canon-7d-iso200"', "7"), "preset or a TOML file"),
        (DESIGN + "version = 99", "newer hbe-sim"),
    ],
)
def test_a_bad_design_file_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(HbeError, match=message):
        load_design(written(tmp_path, text))


toml_values = st.sampled_from(
    ["[]", "[[1]]", "{}", "{a = 1}", "true", '""', '"\\u0000/"', "-1", "inf", "1e400", "1979-05-27"]
)


@pytest.mark.parametrize(("load", "text"), [(load_camera, CAMERA), (load_design, DESIGN)])
@given(data=st.data())
def test_a_damaged_file_loads_or_is_refused_in_one_line(tmp_path, load, text, data):
    keys = ["assumed", "colour_matrix", "prnu_map", "version", "cfa", "mask_options"]
    key = data.draw(st.sampled_from([*keys, *(line.split()[0] for line in text.splitlines())]))
    kept = [line for line in text.splitlines() if not line.startswith(key)]
    wrong_type = "\n".join([*kept, f"{key} = {data.draw(toml_values)}"]).encode()
    cut = data.draw(st.integers(0, len(text)))
    spliced = text[:cut].encode() + data.draw(st.binary(max_size=4)) + text[cut + 2 :].encode()
    for content in (wrong_type, spliced):
        with _caught() as refusals:
            load(written(tmp_path, content))
        assert all("\n" not in str(error) for error in refusals)


@contextlib.contextmanager
def _caught():
    errors = []
    try:
        yield errors
    except HbeError as error:
        errors.append(error)
