import dataclasses

import numpy as np
import pytest
from PIL import Image

import hbe_sim
from hbe_sim.io.pictures import read_picture

COLOUR = np.array([900.0, 400, 150])


def measured(observation, *, gain: float = 1.0):
    return gain * observation.values


@pytest.fixture(autouse=True)
def probe(fresh_registry, tmp_path, monkeypatch):
    def with_uncertainty(observation, *, gain=1.0):
        return observation.values, observation.variance**0.5

    hbe_sim.register(
        hbe_sim.Method("probe", measured, bayer=True, with_uncertainty=with_uncertainty)
    )
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def capture(camera, probe):
    scene = np.broadcast_to(COLOUR, (16, 24, 3))
    shot = hbe_sim.simulate(scene, camera.replace(prnu=0.1), np.ones((16, 24)), 4, "RGGB")
    shot.save("in.sve")
    return shot


@pytest.fixture
def run(cli, capture):
    return lambda *flags: cli("reconstruct", "in.sve", "--method", "probe", *flags)


def test_a_bayer_capture_comes_out_in_colour(run):
    assert run("-o", "out.exr", "--set", "gain=2").exit_code == 0
    assert hbe_sim.read_scene("out.exr").mean(axis=(0, 1)) == pytest.approx(2 * COLOUR, 0.02)
    assert run("-o", "out.PNG", "--tone", "mantiuk", "--demosaic", "Menon").exit_code == 0
    red, green, blue = Image.open("out.PNG").getpixel((5, 5))
    assert red > green > blue


def test_the_mosaic_is_the_reconstruction_with_or_without_the_prnu_map(run, capture):
    for flag, use_prnu in (("--prnu", True), ("--no-prnu", False)):
        assert run("-o", "out.npy", "--mosaic", flag, "--threads", 1).exit_code == 0
        assert np.load("out.npy") == pytest.approx(
            hbe_sim.observe(capture, use_prnu=use_prnu).values
        )


def test_the_uncertainty_is_turned_with_the_picture(run, capture):
    dataclasses.replace(capture, orientation=8).save("in.sve")
    assert run("-o", "out.exr", "--uncertainty", "sd.exr").exit_code == 0
    assert hbe_sim.read_scene("out.exr").shape == (24, 16, 3)
    expected = np.rot90(hbe_sim.observe(capture).variance ** 0.5)
    assert read_picture("sd.exr").values == pytest.approx(expected)


def test_a_raw_file_takes_its_mask_from_a_tile(cli, camera):
    mask = np.tile([[1], [1], [8], [8]], (16, 64))
    shot = hbe_sim.simulate(np.full((64, 64), 1000.0), camera, mask, 1, "RGGB")
    hbe_sim.Capture(shot.raw, camera, np.ones((64, 64)), 1, "RGGB").save("shot.DNG")
    Image.fromarray(np.uint8([[0], [0], [255], [255]])).save("tile.png")
    flags = "--mask", "tile.png", "--levels", "1,8", "--exposure-time", "1/2", "--mosaic"
    assert (
        cli("reconstruct", "shot.DNG", "-o", "out.npy", "--method", "probe", *flags).exit_code == 0
    )
    assert np.load("out.npy") == pytest.approx(2000, 0.2)


def test_a_scheduler_gives_the_same_result(cli, capture):
    from distributed import LocalCluster

    command = "reconstruct", "in.sve", "--method", "bicubic", "-o"
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert cli(*command, "far.npy", "--scheduler", cluster.scheduler_address).exit_code == 0
        assert cluster.workers[0].state.executed_count == 1
    cli(*command, "near.npy")
    assert np.array_equal(np.load("far.npy"), np.load("near.npy"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "out.gif"], "end the name with"),
        (["-o", "in.sve/out.exr"], "cannot write"),
        (["-o", "tile.png", "--mask", "tile.png"], "also an input"),
        (["-o", "out.exr", "--uncertainty", "./out.exr"], "two outputs"),
        (["-o", "out.exr", "--uncertainty", "sd.png"], "end the name with"),
        (["-o", "out.exr", "--set", "threads=2"], "unknown option"),
        (["-o", "out.exr", "--demosaic", "ahd"], "unknown demosaicing"),
        (["-o", "out.png", "--tone", "local"], "unknown tone"),
        (["-o", "out.png", "--exposure", "nan"], "finite number"),
        (["-o", "out.exr", "--white-balance", "1,2"], "three multipliers"),
    ],
)
def test_a_mistake_is_refused_before_the_work(run, tmp_path, monkeypatch, flags, cause):
    Image.new("L", (2, 2), 1).save("tile.png")
    monkeypatch.delattr("hbe_sim.restoration.reconstruction.reconstruct")
    result = run(*flags)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.sve", "tile.png"]
