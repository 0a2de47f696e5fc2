import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hbe_sim import FileError, HbeError, LimitError
from hbe_sim.io.emva import Descriptor, Page, Series, read_descriptor

CLEAN = """\
# A comment
v 3.0
n 12 640 480
b 40000.0 120.5
i Mes données/flat 1.png
i Mes données/flat 2.png
d 40000.0
i dark.png
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "Mes données").mkdir()
    for name in "Mes données/flat 1.png", "Mes données/flat 2.png", "dark.png":
        (tmp_path / name).touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "set.txt").write_bytes(text.encode(encoding))
        return read_descriptor(tmp_path / "set.txt")

    return read


def test_a_descriptor_gives_sizes_seconds_photons_and_files(read, tmp_path):
    flats = tuple(Page(tmp_path / f"Mes données/flat {n}.png") for n in (1, 2))
    seconds = pytest.approx(40e-6)
    series = (
        Series(flats, False, seconds, 120.5),
        Series((Page(tmp_path / "dark.png"),), True, seconds),
    )
    assert read(CLEAN) == Descriptor(12, (480, 640), series)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("/", "\\"),
        ("\n", "  \n\n\t"),
        ("b 40000.0 ", "B\t4e4   "),
        ("120.5", "120,5  # counted"),
        ("120.5", "120,500"),
        ("flat 1.png", "FLAT 1.PNG"),
        ("é", "e\u0301"),
        ("i dark.png", 'I ".\\dark.png"'),
        ("i Mes", "i D:\\lab\\run 7\\Mes"),
        ("v 3.0\n", ""),
        ("v 3.0\n", "v 3.0\nl InterfaceType Gigabit Ethernet\n"),
    ],
)
def test_other_ways_of_writing_it_give_the_same(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_or_utf_16_gives_the_same(read, encoding):
    assert read(CLEAN, encoding) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("d 4", "k 4", "line 7: unknown key 'k'"),
        (" 120.5", "", "line 4: .*b NANOSECONDS PHOTONS"),
        ("120.5", "many", "line 4: .*'many'"),
        ("120.5", "-1", "line 4: .*negative"),
        ("dark.png", "drak.png", "line 8: the frame 'drak.png' is not in"),
        ("b 40000.0 120.5\n", "", "line 4: .*before any b or d"),
        ("n 12 640 480\n", "", "n BITS WIDTH HEIGHT"),
        ("n 12 640", "n 640 12", "640 bits"),
        ("v 3.0", "v 5.0", "newer"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, old, new, message):
    with pytest.raises(FileError, match=message):
        read(CLEAN.replace(old, new))


def test_a_size_over_the_limit_is_refused(read):
    with pytest.raises(LimitError):
        read(CLEAN.replace("640 480", "99999 99999"))


@settings(max_examples=200)
@given(
    st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("bdinv#/\\:.,-019e \n\0é", max_size=5)
)
def test_any_damage_gives_a_descriptor_or_one_line(read, at, length, patch):
    try:
        outcome = read(CLEAN[:at] + patch + CLEAN[at + length :])
    except HbeError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "set.txt" in outcome
        assert "\n" not in outcome
    else:
        assert all(file.is_file() for series in outcome.series for file in series.files)
