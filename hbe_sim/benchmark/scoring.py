"""A picture's scores, and the rows of ``scores.csv`` that hold them."""

from dataclasses import dataclass, field, fields

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.framing import parse_window
from hbe_sim.benchmark.suite import Case
from hbe_sim.evaluation.colour_error import colour_error
from hbe_sim.evaluation.metrics import score

_DETAIL_SIDE = 40


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method on one scene of one track. Only a row whose status is ``ok`` has scores.

    Attributes
    ----------
    method
        The name with any options that differ from their defaults, as ``--methods`` takes it.
    seconds
        The processor time from the raw frame to the picture.
    source
        ``run`` on this machine, ``shipped`` with the package, or ``imported`` as pictures.
    checksum
        Of the package that holds the method's code, or of the imported pictures.
    detail
        The middle of the picture, if the figure shows this scene.
    """

    suite: str
    track: str
    scene: str
    method: str
    title: str
    status: str
    pu21_psnr: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    ciede2000: float | None = None
    seconds: float | None = None
    source: str
    plugin: str = ""
    plugin_version: str = ""
    checksum: str
    options: str = ""
    hbe_sim_version: str
    detail: Array | None = field(default=None, repr=False, compare=False)


COLUMNS = tuple(entry.name for entry in fields(Row) if entry.name != "detail")


def scores_of(picture: Array, case: Case) -> dict[str, float]:
    """The scores, without the last digits, in which the arithmetic of two processors differs."""
    truth = case.truth
    found = score(picture, truth, white=1)
    scores = {
        "pu21_psnr": round(found.pu21_psnr, 2),
        "psnr": round(found.psnr, 2),
        "ssim": round(found.ssim, 3),
    }
    if truth.ndim == 3:
        scores["ciede2000"] = round(colour_error(picture, truth), 2)
    return scores


def detail_of(picture: Array) -> Array:
    """The middle of a picture, in half floats, which are enough to show it."""
    middle = picture[parse_window(_DETAIL_SIDE, picture.shape, "the detail")]
    return np.asarray(middle.clip(0, np.finfo(np.float16).max), np.float16)
