"""The output folder, which remembers finished work and which files are its own."""

from collections.abc import Iterable, Mapping
from typing import Any

from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, expanded, new_file
from hbe_sim.evaluation.digest import digest
from hbe_sim.sweeps.journal import Journal


class Folder:
    """A file in it is replaced only while it holds exactly what the benchmark wrote there."""

    def __init__(self, path: PathLike) -> None:
        self.path = expanded(path)
        if self.path.exists() and not self.path.is_dir():
            raise FileError(f"{path} is a file; name a folder for the benchmark's results")
        self.journal = Journal(self.path, "benchmark")

    def check(self, names: Iterable[str]) -> None:
        """Refuse, before long work, to take the place of a user's file."""
        for file in (self.path / name for name in names):
            is_own = file.is_file() and digest(file.read_bytes()) in self.journal.outcomes
            if file.exists() and not is_own:
                raise FileError(
                    f"{file} was not written by the benchmark, or has been edited since; "
                    "move it away, or choose another folder"
                )

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write files by name. Each is noted first, so it is known after an interruption too."""
        self.check(files)
        for name, content in files.items():
            self.remember(digest(content), {"file": name}, {})
            with new_file(self.path / name) as stream:
                stream.write(content)

    def remember(self, key: str, labels: Mapping[str, Any], outcome: Mapping[str, Any]) -> None:
        """Add to the journal, unless it already says so."""
        if self.journal.outcomes.get(key) != outcome:
            self.journal.add(key, labels, outcome)
