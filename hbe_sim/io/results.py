"""The mark by which ``hbe-sim reconstruct`` knows its own results, and which frame each is of.

It is the text that a file gives as its software, so it goes wherever the file goes, and a program
that edits the picture replaces it. A PFM file has no place for one.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hbe_sim.io.tiff_tags import read_tags

_MARK = re.compile(rb"hbe-sim, from [0-9a-f]{16}")
_NEAR_AN_END = 4096  # bytes
_SUFFIXES = ".exr", ".hdr", ".npy", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".dng"


def mark_for(sources: Iterable[Path]) -> str:
    """The mark of a result of these files.

    Cameras use their names again, so a frame is known by its content. A simulated capture is known
    by its name, because it is made anew after each change.
    """
    digest = hashlib.sha256()
    for file in sources:
        if file.suffix.lower() == ".sve":
            digest.update(file.name.encode(errors="replace"))
        else:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return f"hbe-sim, from {digest.hexdigest()[:16]}"


def result_mark(file: Path) -> str | None:
    """The mark of a result, or None for any other file. One that names no frame gives ""."""
    if file.suffix.lower() not in _SUFFIXES or not file.is_file():
        return None
    if tags := read_tags(file).first:
        tags = tags.only("Software", "DNGVersion", "DNGPrivateData")
        text = tags.text("Software").encode()
        if text == b"hbe-sim" and tags.entry("DNGVersion") and not tags.entry("DNGPrivateData"):
            return ""
    else:
        text = b""
        with suppress(OSError), file.open("rb") as stream:
            text = stream.read(_NEAR_AN_END)
            stream.seek(max(file.stat().st_size - _NEAR_AN_END, 0))
            text += stream.read()
    return found[0].decode() if (found := _MARK.search(text)) else None
