"""The mask of a frame that does not record one."""

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.cameras.frames.masks.dual_iso import find_dual_iso
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.cameras.frames.masks.repeating import find_tile
from hbe_sim.model.capture import Capture


def find_mask(capture: Capture, *, border: Array | None = None) -> FoundMask:
    """Find the repeating mask that a frame was taken through, as ``mask="auto"`` does.

    Mask and colour filters together must repeat within 16 pixels, or within seven colour tiles if
    that is more. There may be up to 16 levels, at least 12% apart.

    Parameters
    ----------
    capture
        The frame, with its black level, saturation and colour filters. Its own mask is ignored.
    border
        Covered pixels beside each row, as in `Reading`. For dual ISO they give each field's black
        level and read noise more exactly than the picture does.

    Returns
    -------
    FoundMask
        The tile and its levels, whether the frame is dual ISO, and how sure that is.
    """
    if not isinstance(capture, Capture):
        raise InputError(f"find_mask takes a Capture, not {type(capture).__name__}")
    rows = find_dual_iso(capture, border)
    return rows if rows is not None and rows.dual_iso else find_tile(capture)
