import pickle

import numpy as np
import pytest

import hbe_sim
from hbe_sim import TrainingPairs
from hbe_sim.benchmark.recognition import benchmark_scene_in
from hbe_sim.benchmark.suite import shipped_scenes


@pytest.fixture(scope="module")
def scene():
    return hbe_sim.read_scene("builtin:arena")[80:150, 380:460]


@pytest.fixture(scope="module")
def designs(camera):
    return [
        hbe_sim.Design(camera, "random", (1, 16)),
        hbe_sim.Design(camera, "rows", (1, 8), cfa="RGBW", mechanism="gain"),
        hbe_sim.Design(camera, "none", (1,), cfa="quad-RGGB", binning=2),
        hbe_sim.load_design("split-pixel"),
    ]


def test_a_pair_depends_only_on_its_seed_and_index(designs, scene):
    pairs, other = (TrainingPairs(designs, scene, side=16, length=5, seed=n) for n in (0, 1))
    values = [observation["values"] for observation, _ in pairs]
    in_a_worker = pickle.loads(pickle.dumps(pairs))
    np.testing.assert_array_equal(in_a_worker[np.int64(-2)][0]["values"], values[3])
    assert len({array.tobytes() for array in [*values, other[3][0]["values"]]}) == 6


def test_pairs_of_any_designs_stack_into_a_batch(designs, scene):
    pairs = TrainingPairs(lambda rng: designs[rng.integers(4)], scene, side=24, colour=True)
    observations, truths = zip(*(pairs[index] for index in range(12)), strict=True)
    assert np.stack(truths).shape == (12, 24, 24, 3)
    for name in observations[0]:
        assert np.stack([seen[name] for seen in observations]).dtype == np.float32
    assert all(array.flags.writeable for array in (truths[0], *observations[0].values()))


@pytest.mark.parametrize("place", range(4))
def test_the_truth_is_what_the_values_measure_to_within_their_variance(designs, scene, place):
    mosaics, pictures = (
        TrainingPairs(designs[place], scene, stops=(-3, -3), colour=colour) for colour in (0, 1)
    )
    (seen, truth), (_, picture) = mosaics[0], pictures[0]
    variance = seen["read_variance"] + seen["shot_factor"] * truth
    deviations = ((seen["values"] - truth) / variance**0.5)[seen["known"] > 0]
    assert (deviations.mean(), deviations.std()) == pytest.approx((0, 1), abs=0.1)
    through_filters = (picture * seen["filters"]).sum(axis=2) / (1 if designs[place].cfa else 3)
    np.testing.assert_allclose(through_filters, truth, 1e-3, 1e-4 * truth.max())


def test_a_scene_of_the_benchmark_is_left_out_under_any_name(designs, tmp_path):
    hbe_sim.write_image(tmp_path / "holiday.hdr", 70 * shipped_scenes()["lobby"][9:, :-5])
    np.save(tmp_path / "wall.npy", np.ones((64, 64)))
    with pytest.warns(hbe_sim.HbeWarning, match=r"holiday.hdr .*'lobby'"):
        pairs = TrainingPairs(designs[0], tmp_path, side=8, length=10)
    assert not any(np.ptp(truth) for _, truth in pairs)


def test_a_scene_is_found_in_a_panorama_of_another_resolution():
    panorama = hbe_sim.read_scene("builtin:interior")[::2, ::2].copy()
    assert benchmark_scene_in(panorama) is None
    panorama[51:179, 203:331] = shipped_scenes()["esplanade"]
    assert benchmark_scene_in(panorama.repeat(6, 0).repeat(6, 1)) == "esplanade"
