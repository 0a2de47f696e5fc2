"""Work off the GUI thread, with progress and cancellation."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, cast

from qtpy.QtCore import (  # type: ignore[attr-defined]
    QCoreApplication,
    QEventLoop,
    QObject,
    QTimer,
    Signal,
)

import hbe_sim
from napari_hbe.notices import cause_of, collected_caveats, notify_error, notify_warning

_POLL_MILLISECONDS = 30
_SWITCH_SECONDS = 1e-4
# A stepper takes steps for this long, and then pauses.
_TURN_SECONDS = 0.05
_PAUSE_MILLISECONDS = 1


@dataclass
class Link:
    """All that the two threads share. The worker touches neither Qt nor a layer."""

    label: str
    fraction: float = 0.0
    started: float = field(default_factory=time.monotonic)
    cancel: threading.Event = field(default_factory=threading.Event)
    caveats: list[str] = field(default_factory=list)
    value: Any = None
    error: Exception | None = None

    def step(self, index: int = 0, count: int = 1) -> dict[str, Any]:
        """The ``progress`` and ``cancel`` arguments for one of ``count`` equal steps."""

        def progress(fraction: float) -> None:
            self.fraction = max(self.fraction, (index + fraction) / count)

        return {"progress": progress, "cancel": self.cancel}


Work: TypeAlias = Callable[[Link], Any]
Steps: TypeAlias = Iterator[None]
Value = TypeVar("Value")


class Worker(QObject):
    """Runs one function at a time in a thread, and hands what it returns to the GUI thread.

    napari's ``thread_worker`` would keep the program from ending until the work has. A ``quiet``
    worker pops nothing up.
    """

    changed = Signal()

    def __init__(self, *, quiet: bool = False) -> None:
        super().__init__()
        self._quiet = quiet
        self._said: list[str] = []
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
        if not self._quiet:
            notify_error(cause)
        self.changed.emit()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """A refusal in the block becomes a notification, and stays in the panel."""
        try:
            with collected_caveats() as caveats:
                yield
        except (hbe_sim.HbeError, MemoryError) as error:
            self.fail(cause_of(error))
        for caveat in caveats:
            notify_warning(caveat)

    def _start_next(self) -> None:
        self.link = None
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
        link = self.link
        if link is None or self._thread.is_alive():
            self.changed.emit()
            return
        self._timer.stop()
        try:
            self._conclude(link)
        finally:
            self._start_next()

    def _conclude(self, link: Link) -> None:
        if link.cancel.is_set():
            self.outcome, self.failed = "Cancelled.", False
            return
        if link.error:
            self.fail(cause_of(link.error))
        else:
            self._deliver(link.value)
        if not self._quiet:
            # A caveat that holds for every turn of a control is given once.
            for caveat in link.caveats:
                if caveat not in self._said:
                    notify_warning(caveat)
            self._said = link.caveats


class Stepper(QObject):
    """Runs a generator on the GUI thread, and lets the window answer between its steps.

    This is for work on layers, which no other thread may do, and each of which takes napari a
    good part of a second. Like a `Worker`, it has a ``link`` while it runs.
    """

    def __init__(self) -> None:
        super().__init__()
        self.link: Link | None = None
        self._steps: Steps = iter(())
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._advance)

    def start(self, steps: Steps) -> None:
        """Run ``steps`` soon, in place of any that are left."""
        self._steps, self.link = steps, Link("")
        self._timer.start(0)

    def cancel(self) -> None:
        """Leave out the remaining steps."""
        self._steps = iter(())

    def finish(self) -> None:
        """Return when the steps are done. The window goes on answering."""
        _answer_while(lambda: self.link is not None)

    def _advance(self) -> None:
        steps, deadline = self._steps, time.monotonic() + _TURN_SECONDS
        try:
            for _ in steps:
                if steps is not self._steps or time.monotonic() > deadline:
                    self._timer.start(_PAUSE_MILLISECONDS)
                    break
        finally:
            self.link = self.link if self._timer.isActive() else None


def wait_for(function: Callable[[], Value]) -> Value:
    """What ``function`` returns. It runs in a thread while the window goes on answering.

    This is for readers and writers, from which napari wants the answer at once.
    """
    link = Link("")
    thread = threading.Thread(target=_run, args=(lambda _: function(), link), daemon=True)
    thread.start()
    _answer_while(thread.is_alive)
    thread.join()
    for caveat in link.caveats:
        notify_warning(caveat)
    if link.error:
        raise link.error
    return cast(Value, link.value)


def _answer_while(is_busy: Callable[[], bool]) -> None:
    if QCoreApplication.instance() and threading.current_thread() is threading.main_thread():
        loop, timer = QEventLoop(), QTimer()
        timer.timeout.connect(lambda: None if is_busy() else loop.quit())
        timer.start(_POLL_MILLISECONDS)
        loop.exec()
        timer.stop()


def _run(work: Work, link: Link) -> None:
    try:
        with _quick_switching(), collected_caveats() as link.caveats:
            link.value = work(link)
    except hbe_sim.Cancelled:
        link.cancel.set()
    except Exception as error:
        link.error = error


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
