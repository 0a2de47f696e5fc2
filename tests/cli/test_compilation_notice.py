import time

import pytest
from numba.core import event

from hbe_sim.cli import console


@pytest.mark.parametrize(("seconds", "messages"), [(0, 0), (0.4, 1)])
def test_compiling_is_announced_once_if_it_takes_a_while(monkeypatch, capsys, seconds, messages):
    monkeypatch.setattr(console, "_NOTICEABLE_SECONDS", 0.1 if seconds else 60)
    with console._compilation_notice(lambda _: None):
        for _ in range(2):
            with event.trigger_event("numba:compile"):
                time.sleep(seconds)
    assert capsys.readouterr().err.count("Compiling kernels") == messages
