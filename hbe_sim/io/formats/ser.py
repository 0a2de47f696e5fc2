"""SER, the video format of astronomy cameras: a header, and then the frames as they are."""

import struct
from pathlib import Path

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.limits import check_frame_size
from hbe_sim.io.formats.packing import row_bytes, unpack
from hbe_sim.io.formats.scrambling import likeliest_packing
from hbe_sim.io.formats.stored_frames import StoredFrame, StoredFrames, colour_picture_error
from hbe_sim.io.sensor_tags import cfa_of

SIGNATURE = b"LUCAM-RECORDER"
_HEADER = struct.Struct("<18x6i40x40s56x")
_FILTERS = {8: "RG/GB", 9: "GR/BG", 10: "GB/RG", 11: "BG/GR"}
_FILTERS |= {16: "AY/YM", 17: "YA/MY", 18: "YM/AY", 19: "MY/YA"}
_DEMOSAICED = 100, 101


def ser_frames(file: Path) -> StoredFrames:
    """Programs disagree on what the flag for byte order means, so the first frame decides."""
    with file.open("rb") as stream:
        colour, flag, columns, rows, bits, count, model = _HEADER.unpack(stream.read(_HEADER.size))
    if colour in _DEMOSAICED:
        raise colour_picture_error(file)
    if min(rows, columns, count) < 1 or not 1 <= bits <= 16 or colour not in (0, *_FILTERS):
        raise ValueError(
            f"it claims {count} frames of {rows} x {columns} in {bits} bits and colour {colour}"
        )
    check_frame_size((rows, columns), str(file))
    packing = "uint8" if bits <= 8 else "uint16be" if flag else "uint16"
    size = rows * row_bytes(columns, packing)
    if _HEADER.size + count * size > file.stat().st_size:
        raise ValueError(f"it ends before the last of its {count} frames")
    cfa = cfa_of(np.array(list(map(list, _FILTERS[colour].split("/")))), file) if colour else None

    def stored(index: int) -> Array:
        return np.fromfile(file, np.uint8, size, offset=_HEADER.size + index * size).reshape(
            rows, -1
        )

    if bits > 8:
        packing = likeliest_packing(stored(0), columns, packing)

    def read(index: int) -> StoredFrame:
        pixels = unpack(stored(index), columns, packing)
        # The bits may lie at either end of the word.
        white = 2**bits - 1 if bits % 8 and pixels.max() < 2**bits else None
        name = model.partition(b"\0")[0].decode("latin-1").strip()
        return StoredFrame(pixels, cfa=cfa, white=white, model=name or None)

    return StoredFrames("SER", count, read)
