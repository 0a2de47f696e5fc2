"""Telling the user, through napari's notifications and in plain text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from napari.utils.notifications import show_error, show_warning

import hbe_sim


def cause_of(error: BaseException) -> str:
    """A failure as one line."""
    if isinstance(error, MemoryError):
        return "out of memory; work on a rectangle, or close other programs"
    text = " ".join(str(error).split())
    return text if isinstance(error, hbe_sim.HbeError) else f"{type(error).__name__}: {text}"


def notify_error(text: str) -> None:
    """Pop up a failure."""
    show_error(_literal(text))


def notify_warning(text: str) -> None:
    """Pop up a caveat."""
    show_warning(_literal(text))


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """The text of the warnings raised in the block, once it has ended. For the GUI thread only."""
    caveats: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hbe_sim.HbeWarning)
        yield caveats
    caveats.extend(str(warning.message) for warning in caught)


def _literal(text: str) -> str:
    """Qt guesses whether a notification is HTML. An invisible word joiner makes it guess no."""
    return text.replace("<", "<\u2060").replace("&lt;", "&\u2060lt;")
