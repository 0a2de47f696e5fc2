"""What the commands say while they work. It all goes to standard error, as plain text."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_NOTICEABLE_SECONDS = 1.0  # a kernel that compiles more quickly is not announced


def say(text: str) -> None:
    """One line for the person at the terminal."""
    print(text, file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """A replacement for `warnings.showwarning` that leaves out file and line."""
    say(f"warning: {' '.join(str(message).split())}")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, moved by calling the yielded function with a share from 0 to 1."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task(description, total=1.0)
    with bar, _compilation_notice(lambda note: bar.update(task, description=description + note)):
        yield lambda fraction: bar.update(task, completed=fraction)


@contextmanager
def _compilation_notice(show: Callable[[str], None]) -> Iterator[None]:
    """Say once that kernels are being compiled, if that keeps the user waiting."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        depth, is_said = 0, False
        timer: threading.Timer

        def on_start(self, _: object) -> None:
            self.depth += 1
            if self.depth == 1:
                self.timer = threading.Timer(_NOTICEABLE_SECONDS, self.announce)
                self.timer.daemon = True
                self.timer.start()

        def announce(self) -> None:
            if not self.is_said:
                self.is_said = True
                say("Compiling kernels for this machine. Later runs reuse them.")
            show(" (compiling)")

        def on_end(self, _: object) -> None:
            self.depth = max(self.depth - 1, 0)
            if self.depth == 0 and hasattr(self, "timer"):
                self.timer.cancel()
                show("")

    with event.install_listener("numba:compile", Notice()):
        yield
