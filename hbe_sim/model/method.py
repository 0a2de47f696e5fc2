"""The contract of a reconstruction method."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import PluginError
from hbe_sim.model.offer import Offer

# Arguments of `reconstruct` and `restore`, which an option of the same name could never reach.
RESERVED_NAMES = frozenset(
    {"capture", "observed", "method", "known", "noise_variance", "zoom", "use_prnu"}
    | {"correct_faults", "reject_blur"}
    | {"uncertainty", "threads", "tile_size", "executor", "progress", "cancel"}
)


@dataclass(frozen=True)
class Method(Offer):
    """A reconstruction method, with what it claims to handle.

    Parameters
    ----------
    name
        What users call it, as in ``--method NAME``.
    function
        ``function(observation, *, options...)`` takes an `Observation` and returns the H x W
        estimate, in the unit of its values. For a colour sensor it may return H x W x 3 instead,
        in the camera's R, G and B.
    title
        The name in reports, such as "Schöberl". By default it is ``name``.
    bayer
        It handles a Bayer mosaic, and keeps its colours apart.
    any_cfa
        It handles every colour filter array. On an array other than Bayer's, a method with
        ``bayer`` alone is given one colour plane at a time, as a monochrome frame.
    irregular
        It handles masks that do not repeat.
    missing
        It fills in pixels that were not measured. A pure denoiser does not, and is given only
        frames with one exposure level and no holes but saturated ones.
    reach
        How many pixels away an input can still matter to an output, or a function of the options'
        dictionary that says so. With a reach, frames are cut into tiles that run on several threads
        at once. With None, the function gets the whole frame.
    with_uncertainty
        A function with the same options that returns the estimate and its standard deviation.
    compared
        A comparison includes it unless told which methods to run.
    default
        It is used where no method is named. The first registered one wins.

    Attributes
    ----------
    options
        An `Option` for each keyword argument of the function.
    """

    _: KW_ONLY
    title: str = ""
    bayer: bool = False
    any_cfa: bool = False
    irregular: bool = True
    missing: bool = True
    reach: int | Callable[[Mapping[str, Any]], int] | None = None
    with_uncertainty: Callable[..., tuple[Array, Array]] | None = None
    compared: bool = True
    default: bool = False

    _kind = "method"
    _reserved = "reconstruct or restore", RESERVED_NAMES

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.reach is None or callable(self.reach) or _is_count(self.reach)):
            raise PluginError(f"the reach of {self.name!r} must be a count of pixels, 0 or more")
        object.__setattr__(self, "title", self.title or self.name)
        object.__setattr__(self, "bayer", self.bayer or self.any_cfa)

    def reach_for(self, options: Mapping[str, Any]) -> int | None:
        """Work out how far an input can matter to an output.

        Parameters
        ----------
        options
            The value of every option, by name.

        Returns
        -------
        int or None
            The reach in pixels, or None if the method needs the whole frame.
        """
        return int(self.reach(options)) if callable(self.reach) else self.reach


def _is_count(value: object) -> bool:
    return isinstance(value, int) and value >= 0
