"""Work off the GUI thread, with progress and cancellation."""

import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from qtpy.QtCore import QObject, QTimer, Signal  # type: ignore[attr-defined]

import hbe_sim
from napari_hbe.notices import cause_of, notify_error

_POLL_MILLISECONDS = 30
_SWITCH_SECONDS = 1e-4


@dataclass
class Link:
    """All that the two threads share. The worker touches neither Qt nor a layer."""

    label: str
    fraction: float = 0.0
    started: float = field(default_factory=time.monotonic)
    cancel: threading.Event = field(default_factory=threading.Event)
    outbox: queue.SimpleQueue[Any] = field(default_factory=queue.SimpleQueue)


Work: TypeAlias = Callable[[Link], Iterator[Any]]


class Worker(QObject):
    """Runs one generator at a time in a thread, and hands what it yields to the GUI thread."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.link: Link | None = None
        self.outcome, self.failed = "", False
        self._thread = threading.Thread()
        self._deliver: Callable[[Any], None] = print
        self._next: tuple[str, Work, Callable[[Any], None]] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    def start(self, label: str, work: Work, deliver: Callable[[Any], None]) -> None:
        """Run ``work`` now, or after what is running. Of those that wait, only the last runs."""
        self._next = label, work, deliver
        if self.link is None:
            self._start_next()

    def cancel(self) -> None:
        """Stop at the next checkpoint. Nothing more is delivered."""
        self._next = None
        if self.link is not None:
            self.link.cancel.set()

    def tell(self, outcome: str) -> None:
        """Leave a line for the panel to show."""
        self.outcome, self.failed = outcome, False
        self.changed.emit()

    def fail(self, cause: str) -> None:
        """Show a failure in the panel and as a notification."""
        self.outcome, self.failed = cause, True
        notify_error(cause)
        self.changed.emit()

    def _start_next(self) -> None:
        self.link = None
        self._timer.stop()
        if self._next is not None:
            (label, work, self._deliver), self._next = self._next, None
            self.link, self.outcome, self.failed = Link(label), "", False
            self._thread = threading.Thread(
                target=_run, args=(work, self.link), name="hbe-viewer", daemon=True
            )
            self._thread.start()
            self._timer.start()
        self.changed.emit()

    def _poll(self) -> None:
        link, has_ended = self.link, not self._thread.is_alive()
        if link is None:
            return
        while not link.outbox.empty() and not link.cancel.is_set():
            item = link.outbox.get()
            if isinstance(item, Exception):
                self.fail(cause_of(item))
            else:
                self._deliver(item)
        if not has_ended:
            self.changed.emit()
            return
        if link.cancel.is_set():
            self.outcome, self.failed = "Cancelled.", False
        self._start_next()


def _run(work: Work, link: Link) -> None:
    try:
        with _quick_switching():
            for item in work(link):
                link.outbox.put(item)
    except hbe_sim.Cancelled:
        link.cancel.set()
    except Exception as error:
        link.outbox.put(error)


_lock = threading.Lock()
_intervals: list[float] = []


@contextmanager
def _quick_switching() -> Iterator[None]:
    """Each of a frame's hundreds of OpenGL calls gives up the interpreter's lock.

    Against a thread busy in Python, as numba's compiler is, each would wait 5 ms to get it back.
    """
    with _lock:
        _intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_intervals.pop())
