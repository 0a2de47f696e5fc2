"""Telling the user, through napari's notifications and in plain text."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari.utils.notifications import show_error, show_warning

import hbe_sim

_FLAG = re.compile(r"(?<!\S)--[a-z]")


def cause_of(error: BaseException) -> str:
    """A failure as one line."""
    if isinstance(error, MemoryError):
        return "out of memory; work on a rectangle, or close other programs"
    text = " ".join(str(error).split())
    if isinstance(error, hbe_sim.HbeError):
        return without_flags(text)
    return f"{type(error).__name__}: {text}"


def without_flags(message: str) -> str:
    """A message of the core, with the panel in place of its advice about command-line flags."""
    cause, *advice = message.split("; ")
    kept = [clause for clause in advice if not _FLAG.search(clause)]
    return "; ".join([cause, *kept] + ["you can set this in the Sensor panel"] * (kept != advice))


def notify_error(text: str) -> None:
    """Pop up a failure."""
    show_error(_literal(text))


@contextmanager
def notifying() -> Iterator[None]:
    """A refusal ends the block, and pops up."""
    try:
        yield
    except (hbe_sim.HbeError, MemoryError) as error:
        notify_error(cause_of(error))


def notify_warning(text: str) -> None:
    """Pop up a caveat."""
    show_warning(_literal(text))


class _Listeners:
    """`warnings.catch_warnings` serves the whole process, so all threads share one."""

    lock = threading.Lock()
    lists: dict[int, list[str]] = {}  # noqa: RUF012
    catcher: Any = None


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """The text of hbe-sim's warnings in the block, once each. Other threads keep their own."""
    caveats: list[str] = []
    thread = threading.get_ident()
    with _Listeners.lock:
        if not _Listeners.lists:
            _listen()
        outer = _Listeners.lists.get(thread)
        _Listeners.lists[thread] = caveats
    try:
        yield caveats
    finally:
        with _Listeners.lock:
            del _Listeners.lists[thread]
            if outer is not None:
                _Listeners.lists[thread] = outer
            if not _Listeners.lists:
                _Listeners.catcher.__exit__()


def _listen() -> None:
    show_elsewhere = warnings.showwarning

    def show(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        caveats = _Listeners.lists.get(threading.get_ident())
        if caveats is None or not issubclass(category, hbe_sim.HbeWarning):
            show_elsewhere(message, category, *rest, **more)
        elif (text := without_flags(str(message))) not in caveats:
            caveats.append(text)

    _Listeners.catcher = warnings.catch_warnings()
    _Listeners.catcher.__enter__()
    warnings.simplefilter("always", hbe_sim.HbeWarning)
    warnings.showwarning = show


def _literal(text: str) -> str:
    """Qt guesses whether a notification is HTML. An invisible word joiner makes it guess no."""
    return text.replace("<", "<\u2060").replace("&lt;", "&\u2060lt;")
