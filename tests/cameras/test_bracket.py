import dataclasses
import itertools

import numpy as np
import pytest
from scipy import ndimage

import hbe_sim
from hbe_sim import HbeWarning, InputError
from hbe_sim.cameras.brackets.reading import compose, read_bracket

SHAPE = (200, 260)
TIMES = (0.01, 0.04, 0.16)
COLOUR = np.array([0.3, 1.0, 0.6])
MARGIN = 30
_FIELD = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(260, 320)), 3)
WORLD = 5e4 * np.exp(_FIELD / _FIELD.std())


def view(down=0.0, right=0.0, degrees=0.0):
    """The scene moved, and turned clockwise about the frame's centre."""
    y, x = np.indices(SHAPE) - np.reshape(SHAPE, (2, 1, 1)) / 2 - [[[down]], [[right]]]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    at = [cos * y - sin * x + SHAPE[0] / 2 + MARGIN, sin * y + cos * x + SHAPE[1] / 2 + MARGIN]
    return ndimage.map_coordinates(WORLD, at)


def shots(camera, views=None, cfa="GBRG", times=TIMES):
    scenes = views or [view()] * len(times)
    return [
        hbe_sim.simulate(scene[..., None] * COLOUR, camera, np.ones(SHAPE), time, cfa, seed)
        for seed, (scene, time) in enumerate(zip(scenes, times, strict=True))
    ]


@pytest.fixture(scope="module")
def still(camera):
    return shots(camera)


@pytest.fixture(scope="module")
def shaken():
    return [view(3, -5), view(), view(-1.5, 2.5, 0.6)]


@pytest.fixture(scope="module")
def bracket(still):
    return read_bracket(still)


@pytest.mark.parametrize("pattern", ["random", "regular"])
def test_each_pixel_comes_from_the_frame_that_the_mask_names(still, bracket, pattern):
    capture = bracket.compose(pattern, seed=3)
    wanted = hbe_sim.make_mask(pattern, SHAPE, (1, 2, 3), 3, cfa="GBRG").astype(int) - 1
    np.testing.assert_array_equal(capture.raw, np.choose(wanted, [shot.raw for shot in still]))
    np.testing.assert_allclose(capture.mask * capture.exposure_time, np.take(TIMES, wanted), 0.005)
    assert capture.cfa == "GBRG"


def test_a_tile_names_the_frames_by_its_rising_values(still, bracket):
    raw = bracket.compose([[7, 0], [0, 200]]).raw
    for (y, x), frame in ((0, 0), 1), ((0, 1), 0), ((1, 1), 2):
        np.testing.assert_array_equal(raw[y::2, x::2], still[frame].raw[y::2, x::2])
    with pytest.raises(InputError, match="2 distinct values but there are 3"):
        bracket.compose([[1, 2]])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[3:])
def test_the_order_of_the_frames_does_not_matter(still, bracket, order):
    np.testing.assert_array_equal(compose([still[i] for i in order]).raw, bracket.compose().raw)


def test_the_merged_bracket_is_as_precise_as_all_its_electrons_allow(still, bracket):
    truth = still[0].truth
    exposure = sum(~shot.saturated * time for shot, time in zip(still, TIMES, strict=True))
    error = (bracket.compose().truth - truth)[exposure > 0]
    deviation = np.sqrt(truth[exposure > 0] / exposure[exposure > 0])
    assert np.std(error / deviation) == pytest.approx(1, abs=0.06)


def test_ratios_come_from_the_data_and_a_wrong_tag_is_named(still):
    frames = [still[0], dataclasses.replace(still[1], exposure_time=0.02)]
    with pytest.warns(HbeWarning, match="is 4 times as exposed .* say 2;"):
        assert read_bracket(frames).levels == pytest.approx((1, 4), rel=0.005)


def test_each_frames_own_black_level_is_respected(camera, still):
    raised = camera.replace(black_level=2148)
    frames = [shots(raised)[0], *still[1:]]
    assert read_bracket(frames).levels == pytest.approx((1, 4, 16), rel=0.005)


def test_movement_is_measured_and_named_and_does_not_spoil_the_ratios(camera, shaken):
    with pytest.warns(HbeWarning, match="not aligned.*--align"):
        found = read_bracket(shots(camera, shaken))
    first, middle, last = found.frames
    assert (first.shift, middle.shift) == pytest.approx((np.hypot(3, 5), 0), abs=0.25)
    assert (first.rotation, last.rotation) == pytest.approx((0, 0.6), abs=0.06)
    assert found.levels == pytest.approx((1, 4, 16), rel=0.01)
    assert found.shots[0].shape == SHAPE


@pytest.mark.parametrize("cfa", ["GBRG", None])
def test_aligned_frames_show_the_same_colour_at_the_same_place(camera, shaken, cfa):
    frames = shots(camera, shaken, cfa)
    aligned = read_bracket(frames, align=True).shots
    middle = hbe_sim.observe(aligned[1])
    assert {shot.cfa for shot in aligned} == {cfa}
    assert aligned[1].raw.size > 0.88 * np.prod(SHAPE)
    for shot in aligned[::2]:
        seen = hbe_sim.observe(shot)
        both = seen.known & middle.known & (middle.values > 3e4)
        assert np.std(seen.values[both] / middle.values[both]) < 0.06  # noise alone gives 0.045


def test_nearest_alignment_copies_pixels_of_the_same_site(camera):
    frames = shots(camera, [view(4, -6), view()], times=TIMES[:2])
    aligned = read_bracket(frames, align="nearest").shots
    np.testing.assert_array_equal(aligned[1].raw, frames[1].raw[:-4, 6:])
    np.testing.assert_array_equal(aligned[0].raw, frames[0].raw[4:, :-6])


def test_something_that_moves_by_itself_does_not_count_as_the_camera_moving(camera):
    busy = view()
    busy[:70, :90] = view(9, 9)[:70, :90]
    assert read_bracket(shots(camera, [busy, view()], times=TIMES[:2])).frames[0].shift < 0.4


def test_featureless_frames_compose_and_say_that_they_cannot_be_aligned(camera):
    frames = shots(camera, [np.full(SHAPE, 5e4)] * 3)
    assert compose(frames).levels == pytest.approx((1, 4, 16), rel=0.01)
    with pytest.warns(HbeWarning, match="too little detail"):
        assert compose(frames, align=True).shape == SHAPE


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda shot: shot.crop(np.s_[2:, :]), "same size"),
        (lambda shot: dataclasses.replace(shot, cfa="RGGB"), "CFA"),
        (lambda shot: dataclasses.replace(shot, iso=800), "one ISO"),
        (lambda shot: dataclasses.replace(shot, mask=1 + np.eye(*SHAPE)), "through a mask"),
        (lambda shot: dataclasses.replace(shot, raw=np.full(SHAPE, 15000)), "well exposed in both"),
        (lambda shot: shot, "same exposure"),
    ],
)
def test_frames_that_make_no_bracket_are_named(still, change, cause):
    with pytest.raises(InputError, match=cause):
        compose([still[0], change(still[0])])


def test_one_frame_is_no_bracket(still):
    with pytest.raises(InputError, match="2 or more"):
        compose(still[:1])


def test_the_command_composes_a_folder_and_spares_its_inputs(cli, still, bracket, tmp_path):
    for name, shot in zip("cab", still, strict=True):
        shot.save(tmp_path / "été 1" / f"{name}.DNG")
    result = cli("compose", tmp_path / "été 1", "-o", tmp_path / "out.sve")
    assert [line.split()[0] for line in result.stdout.splitlines()[1:]] == [
        f"{name}.DNG" for name in "cab"
    ]
    capture = hbe_sim.load_capture(tmp_path / "out.sve")
    np.testing.assert_array_equal(capture.raw, bracket.compose().raw)
    np.testing.assert_array_equal(capture.truth, bracket.merged)
    refused = cli("compose", tmp_path / "été 1", "-o", tmp_path / "été 1/a.DNG")
    assert (refused.exit_code, "also an input" in refused.stderr) == (1, True)


def test_the_d5000_brackets_ratios_and_movement_are_those_measured_elsewhere(data):
    with pytest.warns(HbeWarning) as caught:
        short, middle, long = read_bracket(data / "raw/bracket_d5000").frames
    assert ["not aligned" in str(warning.message) for warning in caught] == [False, True]
    assert [frame.name for frame in (short, middle, long)] == [f"sample{n}.dng" for n in (2, 1, 3)]
    assert (1 / middle.level, long.level / middle.level) == pytest.approx((0.252, 4.25), rel=0.02)
    assert (middle.tagged_level, long.tagged_level) == (4, 16)
    assert 2 < short.shift < long.shift < 11
