"""libpng and OpenEXR print their complaints themselves; ours is the one line that users need."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STANDARD_ERROR = 2
_lock = threading.RLock()


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what the whole process writes to standard error. Keep the block short."""
    with _lock, ExitStack() as stack:
        with suppress(OSError):  # a windowed program may have no standard error
            saved = os.dup(_STANDARD_ERROR)
            stack.callback(os.close, saved)
            sink = os.open(os.devnull, os.O_WRONLY)
            stack.callback(os.close, sink)
            stack.callback(os.dup2, saved, _STANDARD_ERROR)
            os.dup2(sink, _STANDARD_ERROR)
        yield
