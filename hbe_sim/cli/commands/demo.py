"""``hbe-sim demo``: a comparison that needs no input."""

from pathlib import Path
from typing import Any

import typer

from hbe_sim.cli.arguments import ReportFolder, Threads
from hbe_sim.cli.console import say

SCENE, LEVELS = "builtin:studio", "1,4,16,64"


def register(app: typer.Typer) -> None:
    app.command("demo")(demo)


def demo(
    context: typer.Context, output: ReportFolder = Path("demo"), threads: Threads = None
) -> None:
    """Start here: every method on a real photograph, as a report."""
    arguments = [SCENE, "--levels", LEVELS, f"--output={output}"]
    arguments += [] if threads is None else ["--threads", str(threads)]
    say(f"Photographing {SCENE} through a mask of levels {LEVELS}, then reconstructing it.")
    root: Any = context.find_root()
    command = root.command.get_command(root, "compare")
    with command.make_context("compare", arguments, parent=root) as inner:
        command.invoke(inner)
