"""Every writer on a full disk, for which a limit on the size of files stands in."""

import warnings
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import hbe_sim
from hbe_sim.base.files import new_file, write_text
from hbe_sim.conformance.scaffold import write_plugin
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.images import IMAGE_SUFFIXES, new_stack
from hbe_sim.io.retouching import write_like
from hbe_sim.reports.files import write_report_files
from hbe_sim.sweeps.journal import Journal

resource = pytest.importorskip("resource")

LIGHT = np.random.default_rng(0).uniform(0.1, 1, (64, 64, 3)).astype(np.float32)
CAMERA = hbe_sim.Camera(gain=1, read_variance=4, black_level=64, saturation=4095)
CAPTURE = hbe_sim.Capture(np.uint16(4000 * LIGHT[..., 0]), CAMERA, np.ones((64, 64)), 1, "RGGB")
MAPPED = CAMERA.replace(prnu_map=0.5 + LIGHT[..., 0])


def stack(path):
    with new_stack(path, 2, "a test") as add:
        add(LIGHT), add(LIGHT)


def restored(path):
    write_like(path, 65535 * LIGHT, Picture(LIGHT, 65535))


def exported(path):
    design = hbe_sim.Design(CAMERA.replace(pixel_pitch=3), "regular", (1, 4))
    hbe_sim.export_mask(design, path, (16, 16))


WRITERS = {
    **{f"image{s}": lambda path: hbe_sim.write_image(path, LIGHT) for s in IMAGE_SUFFIXES},
    **dict.fromkeys(["stack.tif", "stack.npy"], stack),
    **{f"restored.{kind}": restored for kind in ("png", "jpg", "tif", "ppm")},
    **dict.fromkeys(["capture.sve", "capture.dng"], CAPTURE.save),
    "result.dng": lambda path: hbe_sim.write_result_dng(path, LIGHT[..., 0], CAPTURE),
    "camera.toml": lambda path: hbe_sim.save_camera(CAMERA, path),
    "mapped.toml": lambda path: hbe_sim.save_camera(MAPPED, path),
    "design.toml": lambda path: hbe_sim.Design(MAPPED, "regular", (1, 4)).save(path),
    "sequence.sve": lambda path: hbe_sim.save_sequence([CAPTURE] * 2, path),
    **{f"mask.{kind}": exported for kind in ("csv", "tif", "png")},
    "report.html": lambda path: write_report_files(path.parent, "<p>" * 99, ["a"], [{"a": 1}]),
    "text.csv": lambda path: write_text(path, "1,2\n" * 99),
}


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_write_that_is_cut_short_fails_and_leaves_the_old_files(tmp_path, name, share):
    WRITERS[name](tmp_path / name)
    size = max(file.stat().st_size for file in tmp_path.iterdir())
    for file in (files := set(tmp_path.iterdir())):
        file.write_bytes(b"old")
    refusal = pytest.raises(hbe_sim.FileError, match=f"cannot write .*{name.partition('.')[0]}")
    with refusal, room_for(int(share * (size - 1))):
        WRITERS[name](tmp_path / name)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == dict.fromkeys(files, b"old")


def test_a_new_plugin_that_is_cut_short_leaves_no_folder(tmp_path):
    with pytest.raises(hbe_sim.FileError, match="free space"), room_for(100):
        write_plugin("mine", tmp_path / "mine")
    assert not any(tmp_path.iterdir())


def test_a_journal_that_is_cut_short_keeps_its_earlier_runs_and_goes_on(tmp_path):
    (journal := Journal(tmp_path)).add("first", {}, {"psnr": 30})
    refusal = pytest.raises(hbe_sim.FileError, match="free some space")
    with refusal, room_for(journal.file.stat().st_size + 20):
        journal.add("second", {}, {"psnr": 31})
    with warnings.catch_warnings(action="ignore"):
        Journal(tmp_path).add("third", {}, {"psnr": 32})
        assert Journal(tmp_path).outcomes == {"first": {"psnr": 30}, "third": {"psnr": 32}}


def test_a_failure_that_the_writer_overlooks_is_still_one(tmp_path):
    def write():
        with new_file(tmp_path / "a") as stream, room_for(10), suppress(OSError):
            stream.write(bytes(10**6))

    with pytest.raises(hbe_sim.FileError, match="too large"):
        write()
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_content_gives_the_same_bytes(tmp_path, name):
    for folder in "ab":
        WRITERS[name](tmp_path / folder / name)
    assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
