"""Run every script behind a figure of docs/benchmarks.md, one after another.

    python benchmarks/run_all.py [NAME...]

Use a quiet machine. HBE_SIM_DATA must name the test data, and the viewer's script needs a screen.
"""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def published_commands() -> list[str]:
    """The page is the only list of the benchmarks, so that the two cannot disagree."""
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    commands = re.findall(r"^(?:sh \S+ )?python benchmarks/.*", page, re.MULTILINE)
    return [command for command in commands if Path(__file__).name not in command]


def main() -> None:
    """Carry on after a script that fails, and name it at the end."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="Scripts, such as speed. Default: all.")
    names, commands = parser.parse_args().names, published_commands()
    for name in names:
        if not any(f"/{name}.py" in command for command in commands):
            parser.error(f"docs/benchmarks.md gives no command for {name}.py")
    failed = []
    for command in commands:
        if not names or any(f"/{name}.py" in command for name in names):
            print(f"\n$ {command}", flush=True)
            line = command.replace("python", shlex.quote(sys.executable), 1)
            if subprocess.run(line, shell=True, cwd=ROOT).returncode:
                failed.append(command)
    if failed:
        sys.exit("\n".join(["These failed:", *failed]))


if __name__ == "__main__":
    main()
