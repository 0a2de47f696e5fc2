import os
import stat

import pytest

import hbe_sim
from hbe_sim import FileError, InputError
from hbe_sim.base.files import existing_file, new_file, protect_inputs, write_text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing", "does not exist"),
        ("~nobody-of-this-name.exr", "does not exist"),
        ("folder", "is a folder"),
        ("empty", "is empty"),
        ("empty/below", "cannot read"),
        ("pipe", "pipe"),
        ("a\0b", "null character"),
        ("x" * 5000, "cannot read"),
    ],
    ids=lambda text: repr(text[:12]),
)
def test_an_input_that_cannot_be_read_is_named_with_the_cause(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "empty").touch()
    os.mkfifo("pipe")
    with pytest.raises(FileError, match=cause):
        existing_file(name)


def test_what_is_no_path_is_refused():
    with pytest.raises(InputError, match="not NoneType"):
        existing_file(None)


def test_a_tilde_is_the_home_folder_and_missing_folders_are_made(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_text("~/new/é.txt", "é\n")
    assert existing_file("~/new/é.txt") == tmp_path / "new/é.txt"
    assert (tmp_path / "new/é.txt").read_bytes() == b"\xc3\xa9\n"


def test_the_old_file_stands_until_the_block_ends(tmp_path):
    file = tmp_path / "a.EXR"
    file.write_text("old")
    file.chmod(0o640)
    with new_file(file) as stream:
        stream.write(b"new")
        assert file.read_text() == "old"
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", 0o640)
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError, ValueError])
def test_a_failed_write_leaves_no_file(tmp_path, failure):
    def write():
        with new_file(tmp_path / "a.txt") as stream:
            stream.write(b"half")
            raise failure

    with pytest.raises(failure):
        write()
    assert not any(tmp_path.iterdir())


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "text"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "folder"), ("pipe", "pipe"), ("locked", "read-only"), ("locked/below", "cannot write")],
)
def test_what_a_plain_write_would_not_replace_is_not_replaced(tmp_path, name, cause):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "locked").write_text("old")
    (tmp_path / "locked").chmod(0o444)
    with pytest.raises(FileError, match=cause):
        write_text(tmp_path / name, "new")
    assert (tmp_path / "pipe").is_fifo()
    assert (tmp_path / "locked").read_text() == "old"


@pytest.mark.parametrize("alias", ["in", "sub/../in", "new/../in", "soft", "hard"])
def test_an_output_that_is_an_input_under_any_name_is_refused(tmp_path, alias):
    (tmp_path / "sub").mkdir()
    (tmp_path / "in").write_text("data")
    (tmp_path / "soft").symlink_to("in")
    (tmp_path / "hard").hardlink_to(tmp_path / "in")
    inputs = [None, "builtin:studio", tmp_path / "in"]
    protect_inputs(tmp_path / "out", inputs)
    with pytest.raises(FileError, match="also an input"):
        protect_inputs(tmp_path / alias, inputs)


def test_a_name_that_starts_with_a_tilde_is_a_name_everywhere(cli, camera, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hbe_sim.Design(camera, "random", (1, 4)).save("~no-such-user.toml")
    hbe_sim.save_camera(camera, "~nor-this.toml")
    flags = "--design ~no-such-user.toml --camera ~nor-this.toml --crop 16 --methods bicubic"
    assert cli("compare", "builtin:studio", *flags.split(), "-o", "~report").exit_code == 0
    assert (tmp_path / "~report" / "report.html").exists()
