"""Opening scenes, captures and workspaces. napari asks on every drop, so imports here are late."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

# napari's own reader would stretch a PGM file's values, and take them for labels.
SCENE_SUFFIXES = (".exr", ".hdr", ".pfm", ".pgm", ".pnm")
CAPTURE_SUFFIXES = (
    *(".sve", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq"),
    *(".kdc", ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2"),
    *(".rwl", ".sr2", ".srf", ".srw", ".x3f"),
)
# A lab's frames in TIFF, PNG and .npy files are left to napari's own reader.
LAB_SUFFIXES = (
    *(".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz", ".fts.gz", ".ser", ".npz"),
    *(".bin", ".dat", ".raw8", ".raw10", ".raw12", ".raw14", ".raw16"),
)
WORKSPACE_SUFFIX = ".hbe"
SUFFIXES = (*SCENE_SUFFIXES, *CAPTURE_SUFFIXES, *LAB_SUFFIXES, WORKSPACE_SUFFIX)


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[Any]] | None:
    """`read_files` if every path is ours to read, else None."""
    return read_files if all(_is_ours(Path(name)) for name in _listed(path)) else None


def read_files(path: str | list[str]) -> list[Any]:
    """A layer for each file. A workspace adds its own to the current viewer.

    A bad file gives a notification and no layer: for an exception, napari would not show the cause.
    """
    from napari_hbe import notices, tasks
    from napari_hbe.workspace import state

    found = []
    for name in _listed(path):
        with notices.notifying():
            content = tasks.wait_for(partial(read_layer, name))
            if isinstance(content, state.Workspace):
                state.restore(current_session(), content)
            else:
                found.append(content)
    attend_current_viewer()
    return found or [(None,)]


def read_layer(source: str, **given: Any) -> Any:
    """The workspace or the raw frame in a file, or the scene in any image file or ``builtin:NAME``.

    ``given`` holds keywords of `hbe_sim.open_capture`. With any, a TIFF or PNG file is a raw frame.
    """
    import hbe_sim
    from napari_hbe import frames, layers
    from napari_hbe.workspace import state

    file = Path(os.path.expanduser(source)).absolute()  # noqa: PTH111, which keeps a name like ~draft
    has_suffix = file.name.lower().endswith
    if has_suffix(WORKSPACE_SUFFIX) and not given:
        return state.load(file)
    if has_suffix(CAPTURE_SUFFIXES + LAB_SUFFIXES) or (
        given and has_suffix(hbe_sim.FRAME_SUFFIXES)
    ):
        is_dump = has_suffix((".raw", *LAB_SUFFIXES)) and hbe_sim.is_headerless(file)
        if is_dump and not given:
            return layers.frame_layer(file, None)
        return layers.frame_layer(file, frames.open_frame(file, given))
    if given:
        raise hbe_sim.InputError(
            f"{source} is a scene, and --{next(iter(given)).replace('_', '-')} is for a capture; "
            "set it in the Sensor panel"
        )
    light = hbe_sim.read_scene(source)
    if file.exists() or "#" in file.name:  # render.exr#pass is one layer of that file
        return layers.scene_layer(light, file.name, str(file))
    return layers.scene_layer(light, source.partition(":")[2], source)


def attend_current_viewer() -> None:
    """Have a session tone-map and complete the layers that are coming, even with no panel open."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        from napari_hbe.session import session_of

        session_of(viewer)


def current_session() -> Any:
    """That of the viewer which the user is working in."""
    import napari

    import hbe_sim
    from napari_hbe.session import session_of

    if (viewer := napari.current_viewer()) is None:
        raise hbe_sim.InputError("a workspace belongs to a window; open napari first")
    return session_of(viewer)


def _listed(path: str | list[str]) -> list[str]:
    return list(map(str, path)) if isinstance(path, list) else [str(path)]


def _is_ours(file: Path) -> bool:
    """A ``.hdr`` beside an ``.img`` is the header of an Analyze or ENVI volume."""
    if file.suffix.lower() == ".hdr" and file.with_suffix(".img").exists():
        return False
    return file.name.lower().endswith(SUFFIXES)
