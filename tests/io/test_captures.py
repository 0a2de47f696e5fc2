"""The two stored formats: what they keep, and what they refuse."""

import dataclasses
import errno
import io
import json
import os
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbe_sim
from hbe_sim import Capture, FileError, HbeError, LimitError, load_capture
from hbe_sim.cameras.frames.opening import open_capture

both_formats = pytest.mark.parametrize("suffix", [".sve", ".dng"])
MATRIX = ((0.7, -0.1, -0.05), (-0.8, 1.6, 0.25), (-0.2, 0.3, 0.8))


@st.composite
def captures(draw, smallest=1, kinds=("u2", "u4", "f4")):
    shape = draw(st.tuples(*[st.integers(smallest, smallest + 12)] * 2))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    kind = draw(st.sampled_from(kinds))

    def maybe(value):
        return value if draw(st.booleans()) else None

    camera = hbe_sim.Camera(
        gain=draw(st.floats(1e-3, 100)),
        read_variance=draw(st.floats(0, 1e3)),
        black_level=draw(st.floats(0, 2048)),
        saturation=draw(st.floats(4000, 65535)),
        name=draw(st.text(max_size=8)),
        assumed=maybe(("gain",)) or (),
        colour_matrix=maybe(MATRIX),
        prnu_map=maybe(rng.uniform(0.9, 1.1, shape)),
    )
    return Capture(
        rng.uniform(0, 2**20 if kind == "u4" else 2**16 - 1, shape).astype(kind),
        camera,
        rng.choice([0.1, 1, 8.5], shape),
        draw(st.floats(1e-12, 1e12)),
        draw(st.sampled_from([None, *hbe_sim.BAYER_ORDERS])),
        truth=maybe(rng.random(shape)),
        prnu_map=rng.uniform(0.9, 1.1, shape) if camera.prnu_map is None and maybe(1) else None,
        black_levels=maybe((10, 11.5, 12, 13)),
        white_balance=maybe((2.1, 0.9, 1.3)),
        orientation=draw(st.integers(1, 8)),
        iso=maybe(draw(st.floats(1, 1e6))),
    )


@pytest.fixture
def capture(camera):
    scene = np.linspace(0, 1, 24 * 32).reshape(24, 32)
    return hbe_sim.simulate(scene, camera, hbe_sim.make_mask("random", scene.shape), cfa="GRBG")


def assert_same(loaded, saved):
    for entry in dataclasses.fields(Capture):
        ours, theirs = getattr(loaded, entry.name), getattr(saved, entry.name)
        if isinstance(theirs, np.ndarray):
            np.testing.assert_array_equal(ours, theirs, strict=True)
        else:
            assert ours == theirs, entry.name
    np.testing.assert_array_equal(loaded.camera.prnu_map, saved.camera.prnu_map)


def rewrite(file, header=None, compression=zipfile.ZIP_DEFLATED, **members):
    with zipfile.ZipFile(file) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    contents["capture.json"] = json.dumps(json.loads(contents["capture.json"]) | (header or {}))
    contents |= {f"{name}.npy": data for name, data in members.items()}
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)


def npy_header(shape, descr="<u2"):
    stream = io.BytesIO()
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def assert_refused_cheaply(file, error, match):
    tracemalloc.start()
    try:
        with pytest.raises(error, match=match):
            load_capture(file)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@given(captures())
def test_an_sve_file_restores_every_field(tmp_path, saved):
    saved.save(tmp_path / "a.sve")
    assert_same(load_capture(tmp_path / "a.sve"), saved)


@given(captures(smallest=22, kinds=["u2"]))
def test_a_dng_restores_every_field(tmp_path, saved):
    saved.save(tmp_path / "a.dng")
    assert_same(load_capture(tmp_path / "a.dng"), saved)


@both_formats
def test_the_same_capture_gives_the_same_bytes(capture, tmp_path, suffix, monkeypatch):
    capture.save(tmp_path / f"a{suffix}")
    monkeypatch.setattr("time.time", lambda: 2e9)
    load_capture(tmp_path / f"a{suffix}").save(tmp_path / f"b{suffix}")
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_numpy_alone_reads_an_sve_file(capture, tmp_path):
    capture.save(tmp_path / "a.sve")
    with np.load(tmp_path / "a.sve", allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["raw"], capture.raw)
        header = json.loads(archive["capture.json"])
    assert (header["version"], header["cfa"], header["camera"]["gain"]) == (3, "GRBG", 0.87)


@both_formats
def test_capitals_spaces_and_accents_in_a_name_work(capture, tmp_path, suffix):
    file = tmp_path / "Été 2024" / f"scène n°1{suffix.upper()}"
    capture.save(file)
    assert_same(load_capture(str(file)), capture)
    assert_same(open_capture(file), capture)


@both_formats
def test_a_renamed_capture_is_known_by_its_content(capture, tmp_path, suffix):
    capture.save(tmp_path / f"a{suffix}")
    other = {".sve": ".dng", ".dng": ".sve"}[suffix]
    assert_same(open_capture((tmp_path / f"a{suffix}").rename(tmp_path / f"b{other}")), capture)


def test_an_unknown_suffix_is_refused_with_the_known_ones(capture, tmp_path):
    with pytest.raises(FileError, match=r"\.sve or \.dng"):
        capture.save(tmp_path / "a.png")


@both_formats
@settings(max_examples=150)
@given(st.data())
def test_a_damaged_file_is_refused_in_one_line_or_read_right(capture, tmp_path, suffix, data):
    file = tmp_path / f"a{suffix}"
    capture.save(file)
    content = bytearray(file.read_bytes())
    anywhere = st.integers(0, len(content) - 1)
    at = data.draw(anywhere | st.integers(0, 400) | st.integers(len(content) - 300, len(content)))
    if data.draw(st.booleans()):
        patch = data.draw(st.binary(min_size=1, max_size=4))
        content[at : at + len(patch)] = patch
    else:
        del content[at : at + data.draw(st.sampled_from([1, 100, 10**6]))]
    file.write_bytes(content)
    try:
        outcome = load_capture(file)
    except HbeError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert file.name in outcome
        assert "\n" not in outcome
    else:
        assert_same(outcome, capture)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@given(st.sampled_from(["format", "camera", "cfa", "arrays", "truth", "colour"]), JSON)
def test_nonsense_in_the_header_is_refused(capture, tmp_path, key, value):
    capture.save(tmp_path / "a.sve")
    rewrite(tmp_path / "a.sve", {key: [value]})
    with pytest.raises(FileError, match="damaged"):
        load_capture(tmp_path / "a.sve")


def test_a_newer_version_says_so_whatever_else_it_holds(capture, tmp_path):
    capture.save(tmp_path / "a.sve")
    rewrite(tmp_path / "a.sve", {"version": 99, "depth": 3})
    with pytest.raises(FileError, match=r"newer hbe-sim .* upgrade"):
        load_capture(tmp_path / "a.sve")


def test_a_newer_dng_says_so(capture, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("hbe_sim.io.sve.VERSION", 99)
        capture.save(tmp_path / "a.dng")
    with pytest.raises(FileError, match="newer hbe-sim"):
        load_capture(tmp_path / "a.dng")


@pytest.mark.parametrize(
    ("shape", "error", "match"),
    [((10**5, 10**5), LimitError, "HBE_SIM_MAX_PIXELS"), ((9000, 9000), FileError, "claims")],
)
def test_an_array_header_that_lies_is_refused_before_allocating(
    capture, tmp_path, shape, error, match
):
    capture.save(tmp_path / "a.sve")
    rewrite(tmp_path / "a.sve", raw=npy_header(shape) + bytes(100))
    assert_refused_cheaply(tmp_path / "a.sve", error, match)


@pytest.mark.parametrize(("side", "error"), [(60000, LimitError), (9000, FileError)])
def test_a_dng_that_lies_about_its_size_is_refused_before_allocating(
    capture, tmp_path, side, error
):
    capture.save(tmp_path / "a.dng")
    content = (tmp_path / "a.dng").read_bytes()
    for tag, size in (256, 32), (257, 24):
        content = content.replace(*(struct.pack("<HHII", tag, 4, 1, n) for n in (size, side)))
    (tmp_path / "a.dng").write_bytes(content)
    assert_refused_cheaply(tmp_path / "a.dng", error, "limit|claims")


def test_a_file_that_inflates_far_past_its_size_is_refused_at_once(capture, tmp_path):
    capture.save(tmp_path / "a.sve")
    rewrite(tmp_path / "a.sve", raw=npy_header((4000, 4000)) + bytes(32_000_000))
    assert_refused_cheaply(tmp_path / "a.sve", LimitError, "inflate")


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_directory_that_understates_a_member_does_not_let_it_inflate(
    capture, tmp_path, compression
):
    file, header = tmp_path / "a.sve", npy_header((24, 32))
    capture.save(file)
    rewrite(file, compression=compression, raw=header + bytes(32_000_000))
    sizes = (struct.pack("<I", len(header) + size) for size in (32_000_000, 24 * 32 * 2))
    file.write_bytes(file.read_bytes().replace(*sizes))
    assert_refused_cheaply(file, FileError, "damaged")


def test_an_array_of_objects_is_never_unpickled(capture, tmp_path):
    capture.save(tmp_path / "a.sve")
    rewrite(tmp_path / "a.sve", raw=npy_header((1, 1), "|O") + bytes(8))
    with pytest.raises(FileError, match="does not hold the numbers"):
        load_capture(tmp_path / "a.sve")


@both_formats
def test_the_frame_limit_is_adjustable(capture, tmp_path, suffix, monkeypatch):
    capture.save(tmp_path / f"a{suffix}")
    monkeypatch.setenv("HBE_SIM_MAX_PIXELS", "767")
    with pytest.raises(LimitError):
        load_capture(tmp_path / f"a{suffix}")
    monkeypatch.setenv("HBE_SIM_MAX_PIXELS", "768")
    assert load_capture(tmp_path / f"a{suffix}").shape == (24, 32)


@both_formats
def test_a_write_that_runs_out_of_room_leaves_the_old_file(capture, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    file = tmp_path / f"a{suffix}"
    file.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(FileError, match="free space"):
            capture.save(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(path, path.read_bytes()) for path in tmp_path.iterdir()] == [(file, b"old")]


@both_formats
@pytest.mark.parametrize("step", ["numpy.lib.format.write_array", "os.fsync"])
@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), (FileError, OSError)),
    ],
)
def test_ctrl_c_or_a_full_disk_at_any_step_leaves_the_old_file(
    capture, tmp_path, monkeypatch, suffix, step, failure, seen
):
    def fail(*_, **__):
        raise failure

    file = tmp_path / f"a{suffix}"
    file.write_bytes(b"old")
    monkeypatch.setattr(step, fail)
    with pytest.raises(seen):
        capture.save(file)
    assert [(path, path.read_bytes()) for path in tmp_path.iterdir()] == [(file, b"old")]


def test_what_is_given_replaces_what_a_stored_capture_holds(capture, tmp_path):
    capture.save(tmp_path / "a.sve")
    other = capture.camera.replace(gain=2)
    opened = open_capture(tmp_path / "a.sve", camera=other, levels="1,2,3,4", exposure_time="1/8")
    assert (opened.camera.gain, opened.exposure_time) == (2, 0.125)
    np.testing.assert_allclose(opened.mask, 1 + np.log2(capture.mask) / 3)
