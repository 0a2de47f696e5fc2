import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import hbe_sim
from hbe_sim.restoration.tiling import plan_tiles

lengths = st.integers(1, 300)


def blur(observation):
    return ndimage.uniform_filter(observation.values * observation.exposure, 7)


BLUR = hbe_sim.Method("blur", blur, bayer=True, reach=3)


@pytest.fixture
def capture(camera):
    scene = np.random.default_rng(0).uniform(0, 100, (150, 171, 3))
    mask = hbe_sim.make_mask("regular", (150, 171), (1, 4, 16), cfa="GBRG")
    return hbe_sim.simulate(scene, camera, mask, 1.0, "GBRG")


@given(lengths, lengths, st.integers(0, 40), st.integers(1, 7), st.integers(8, 200))
def test_cores_cover_the_frame_once_with_their_reach_and_in_phase(
    rows, columns, reach, period, size
):
    count = np.zeros((rows, columns), int)
    for tile in plan_tiles((rows, columns), reach, (period, period), size):
        count[tile.core] += 1
        assert count[tile.outer][tile.inner].shape == count[tile.core].shape
        for core, outer, length in zip(tile.core, tile.outer, count.shape, strict=True):
            assert outer.start % 2 == outer.start % period == 0
            assert outer.start <= max(core.start - reach, 0)
            assert outer.stop >= min(core.stop + reach, length)
    assert (count == 1).all()


def test_tiled_result_is_the_untiled_one(capture):
    tiled = hbe_sim.reconstruct(capture, BLUR, tile_size=20).irradiance
    np.testing.assert_allclose(tiled, blur(hbe_sim.observe(capture)), rtol=1e-5)


def test_every_tile_sees_the_frames_cfa_mask_phase_and_scale(capture):
    seen = set()

    def look(observation):
        seen.add((observation.cfa, observation.exposure[:6, :6].tobytes(), observation.full_scale))
        return observation.values

    hbe_sim.reconstruct(capture, hbe_sim.Method("look", look, bayer=True, reach=5), tile_size=31)
    assert seen == {("GBRG", capture.mask[:6, :6].astype(float).tobytes(), capture.full_scale)}


def test_hbe_gives_the_same_result_on_any_number_of_threads(capture):
    one, three = (hbe_sim.reconstruct(capture, preset="fast", threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.irradiance, three.irradiance)


def test_tiles_run_at_the_same_time(capture):
    meeting = threading.Barrier(2, timeout=30)

    def meet(observation):
        return observation.values * 0 + meeting.wait()

    result = hbe_sim.reconstruct(capture, hbe_sim.Method("m", meet, bayer=True, reach=0), threads=2)
    assert set(np.unique(result.irradiance)) == {0, 1}


def test_progress_rises_to_one(capture):
    shares = []
    hbe_sim.reconstruct(capture, BLUR, tile_size=20, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.5
    assert shares[-1] == 1


def test_cancel_stops_a_method_at_its_next_checkpoint(capture):
    cancel, stopped = threading.Event(), threading.Event()

    def endless(observation):
        cancel.set()
        try:
            for _ in range(3000):
                hbe_sim.checkpoint()
                time.sleep(0.01)
        except hbe_sim.Cancelled:
            stopped.set()
            raise

    with pytest.raises(hbe_sim.Cancelled):
        hbe_sim.reconstruct(capture, hbe_sim.Method("e", endless, bayer=True), cancel=cancel)
    assert stopped.wait(20)


def test_ctrl_c_ends_the_command_and_leaves_the_old_output(tmp_path, capture):
    """The method never returns and never calls checkpoint, like a kernel that is compiling."""
    capture.save(tmp_path / "in.sve")
    (tmp_path / "out.exr").write_text("old")
    program = (
        "import signal, threading, hbe_sim\n"
        "from hbe_sim.cli.app import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def stuck(observation): print('started', flush=True); threading.Event().wait()\n"
        "hbe_sim.register(hbe_sim.Method('stuck', stuck, bayer=True))\n"
        "main()"
    )
    arguments = ["reconstruct", "in.sve", "-o", "out.exr", "--method", "stuck"]
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], cwd=tmp_path, stdout=subprocess.PIPE
    ) as process:
        try:
            assert process.stdout.readline().strip() == b"started"
            os.kill(process.pid, signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.sve", "out.exr"]
    assert (tmp_path / "out.exr").read_text() == "old"
