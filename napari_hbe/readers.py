"""Opening scenes and captures. napari asks on every drop, so the probe imports nothing heavy."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

SCENE_SUFFIXES = (".exr", ".hdr", ".pfm")
CAPTURE_SUFFIXES = (
    *(".sve", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq"),
    *(".kdc", ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2"),
    *(".rwl", ".sr2", ".srf", ".srw", ".x3f"),
)


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """`read_files` if every path is ours to read, else None."""
    return read_files if all(_is_ours(Path(name)) for name in _listed(path)) else None


def read_files(path: str | list[str]) -> list[Any]:
    """A layer for each file.

    A bad file gives a notification and no layer: for an exception, napari would not show the cause.
    """
    import hbe_sim
    from napari_hbe import notices

    found = []
    for name in _listed(path):
        try:
            with notices.collected_caveats() as caveats:
                found.append(read_layer(name))
        except (hbe_sim.HbeError, MemoryError) as error:
            notices.notify_error(notices.cause_of(error))
        for caveat in caveats:
            notices.notify_warning(caveat)
    attend_current_viewer()
    return found or [(None,)]


def read_layer(source: str, **given: str) -> Any:
    """The raw frame of a capture, or the scene in any image file or ``builtin:NAME``."""
    import hbe_sim
    from napari_hbe import layers, shots

    file = Path(os.path.expanduser(source)).absolute()  # noqa: PTH111, which keeps a name like ~draft
    if file.suffix.lower() in CAPTURE_SUFFIXES:
        return layers.raw_layer(shots.open_shot(file, given))
    if given:
        raise hbe_sim.InputError(
            f"{source} is a scene, and --{next(iter(given))} is for a capture; "
            "set it in the Sensor panel"
        )
    light = hbe_sim.read_scene(source)
    if file.exists():
        return layers.scene_layer(light, file.name, str(file))
    return layers.scene_layer(light, source.partition(":")[2], source)


def attend_current_viewer() -> None:
    """Have a session tone-map and complete the layers that are coming, even with no panel open."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        from napari_hbe.session import session_of

        session_of(viewer)


def _listed(path: str | list[str]) -> list[str]:
    return list(map(str, path)) if isinstance(path, list) else [str(path)]


def _is_ours(file: Path) -> bool:
    """A ``.hdr`` beside an ``.img`` is the header of an Analyze or ENVI volume."""
    if file.suffix.lower() == ".hdr" and file.with_suffix(".img").exists():
        return False
    return file.suffix.lower() in SCENE_SUFFIXES + CAPTURE_SUFFIXES
