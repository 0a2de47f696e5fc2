"""Reading any image file's stored values, by its content and not by its name."""

import re
from functools import partial

import numpy as np

from hbe_sim.errors import FileError, HbeError, one_line
from hbe_sim.io.files import PathLike, existing_file
from hbe_sim.io.formats.exr import read_exr
from hbe_sim.io.formats.netpbm import read_netpbm
from hbe_sim.io.formats.npy import read_npy
from hbe_sim.io.formats.oiio import read_with_oiio
from hbe_sim.io.formats.picture import Picture
from hbe_sim.io.formats.radiance import read_radiance

_READERS = (
    ("OpenEXR", rb"v/1\x01", read_exr),
    ("Radiance", rb"#\?|[^\0]*FORMAT=32-bit_rle_", read_radiance),
    ("PFM", rb"P[fF]\s", read_netpbm),
    ("PGM", rb"P[1-6][\s#]", read_netpbm),
    ("TIFF", rb"II[*+]\0|MM\0[*+]", partial(read_with_oiio, kind="TIFF")),
    ("PNG", rb"\x89PNG", partial(read_with_oiio, kind="PNG")),
    ("JPEG", rb"\xff\xd8\xff", partial(read_with_oiio, kind="JPEG")),
    (".npy", rb"\x93NUMPY", read_npy),
)


def read_picture(path: PathLike) -> Picture:
    """The values in an image file as they are stored: no scale, curve, primaries or rotation."""
    file = existing_file(path)
    with file.open("rb") as stream:
        start = stream.read(4096)
    for kind, signature, read in _READERS:
        if re.match(signature, start):
            try:
                with np.errstate(all="ignore"):
                    return read(file)
            except (HbeError, MemoryError):
                raise
            except Exception as error:  # each library has its own kinds
                reason = one_line(error).removeprefix("ValueError: ")[:200]
                raise FileError(
                    f"{file} is a damaged {kind} file ({reason}); save or copy it again"
                ) from error
    raise FileError(
        f"{file} is not a picture that hbe-sim reads; "
        f"convert it to one of: {', '.join(kind for kind, _, _ in _READERS)}"
    )
