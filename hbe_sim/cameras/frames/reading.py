"""A capture together with how each of its figures was found."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import HbeWarning
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.model.capture import Capture

HEADER, GIVEN, ESTIMATED, ASSUMED = "from the header", "given", "estimated", "assumed"


class AssumptionWarning(HbeWarning):
    """A figure was estimated or assumed. A `Reading` says the same in its ``origins``."""


@dataclass(frozen=True, eq=False)
class Reading:
    """What `examine_capture` made of a file.

    Attributes
    ----------
    capture
        What `open_capture` returns.
    origins
        How each figure was found, by the name of its field in `Capture` or `Camera`. Each text
        starts with "from the header", "given", "estimated" or "assumed".
    format
        The kind of file, in words.
    frame_count
        The number of frames in the file, of which this is one.
    is_complete
        True for a capture that hbe-sim saved. It records everything, so nothing is estimated.
    found_mask
        What the frame showed, if its mask was found in it: with ``mask="auto"``, or for dual ISO.
    border
        The raw values left of the visible rows, H x any width, if the file has them. Many cameras
        keep those pixels covered, so that they show the black level and the read noise.
    """

    capture: Capture
    origins: Mapping[str, str]
    format: str
    frame_count: int = 1
    is_complete: bool = False
    found_mask: FoundMask | None = None
    border: Array | None = field(default=None, repr=False)

    def is_assumed(self, name: str) -> bool:
        """Ask whether a figure is only a default.

        Parameters
        ----------
        name
            The name of a field of `Capture` or `Camera`, such as ``"black_level"``.

        Returns
        -------
        bool
            True if it was not recorded, given or estimated.
        """
        return self.origins.get(name, "").startswith(ASSUMED)

    def changed(self, origin: str | None = None, /, **fields: Any) -> "Reading":
        """Make a copy with some fields of the capture replaced.

        Parameters
        ----------
        origin
            How the new values were found. None leaves the origins as they are.
        **fields
            New values by the names of the fields of `Capture`.

        Returns
        -------
        Reading
            The changed copy.
        """
        copy = dataclasses.replace(self, capture=dataclasses.replace(self.capture, **fields))
        return copy if origin is None else copy.noted(**dict.fromkeys(fields, origin))

    def noted(self, **origins: str) -> "Reading":
        """Make a copy with the origins of some figures replaced.

        Parameters
        ----------
        **origins
            How each figure was found, by its name.

        Returns
        -------
        Reading
            The changed copy.
        """
        return dataclasses.replace(self, origins={**self.origins, **origins})
