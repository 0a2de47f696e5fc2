"""Text files as people's editors save them."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from hbe_sim.base.errors import FileError, InputError
from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.base.spelling import fold, parse_integer

_MAX_BYTES = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, fallback: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with plain line ends and no byte-order mark.

    ``fallback`` is the encoding of any other file, for when only its digits matter.
    """
    file = existing_file(path)
    if file.stat().st_size > _MAX_BYTES:
        raise FileError(f"{file} is too large to be a settings file; check the path")
    data = file.read_bytes()
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = len(f"{data[: error.start].decode(encoding, 'replace')}.".splitlines())
            raise FileError(
                f"{file}, line {line}, is not {encoding.upper()} text; save the file as UTF-8"
            ) from error
        text = data.decode(fallback, "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text that was copied from a manual or a chat may still be in its code fence.
    fenced = re.fullmatch(r"(\s*)```[^\n]*(\n.*)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def read_toml(path: PathLike) -> dict[str, Any]:
    """The table in a TOML file."""
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}; mend that line") from error


@contextmanager
def reading_versioned(file: Path, newest: int) -> Iterator[dict[str, Any]]:
    """A TOML file's table without its optional ``version``; refusals in the block name the file."""
    table = read_toml(file)
    try:
        for key in [key for key in table if fold(key) == "version"]:
            version = parse_integer(table.pop(key), "version", 1)
            if version > newest:
                raise FileError(
                    f"it was written by a newer hbe-sim (format {version}; this one reads up "
                    f"to {newest}); upgrade hbe-sim"
                )
        yield table
    except (InputError, FileError) as error:
        raise type(error)(f"{file}: {error}") from error


def toml_text(table: Mapping[str, Any]) -> str:
    """TOML as a person would write it, with each list of numbers on one line."""

    def one_line(numbers: re.Match[str]) -> str:
        return f"[{', '.join(n.strip(',').removesuffix('.0') for n in numbers[1].split())}]"

    return re.sub(r"\[\n([-+0-9.e,\s]+)\]", one_line, tomli_w.dumps(table))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 gives itself away by the zero byte of its first, ASCII, character.
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
