"""Opening any file of a sensor's values as a capture, with what the user knows about it."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from hbe_sim.base.files import PathLike, existing_file
from hbe_sim.cameras.frames.black_level import black_from_mask
from hbe_sim.cameras.frames.calibrated_maps import with_calibrated_maps
from hbe_sim.cameras.frames.figures import warn_of_gaps
from hbe_sim.cameras.frames.figures import with_camera as with_camera
from hbe_sim.cameras.frames.figures import with_estimated_black as with_estimated_black
from hbe_sim.cameras.frames.figures import with_estimated_noise as with_estimated_noise
from hbe_sim.cameras.frames.figures import with_question_of_colour as with_question_of_colour
from hbe_sim.cameras.frames.masks.choosing import Levels, MaskSource, with_mask
from hbe_sim.cameras.frames.masks.found import FoundMask
from hbe_sim.cameras.frames.planes import as_one_capture, count_shots, readouts_of
from hbe_sim.cameras.frames.reading import ASSUMED, ESTIMATED, GIVEN, Reading
from hbe_sim.cameras.frames.recorded import chosen_frame, read_frame
from hbe_sim.io.frames import CameraSource, FrameOpener
from hbe_sim.model.capture import Capture
from hbe_sim.model.readout import Readout
from hbe_sim.simulation.design import Design, load_design

Files: TypeAlias = PathLike | Sequence[PathLike]
DesignSource: TypeAlias = Design | PathLike | None


def open_capture(
    path: Files,
    *,
    camera: CameraSource = None,
    mask: MaskSource = None,
    levels: Levels = None,
    mechanism: str | None = None,
    exposure_time: float | str | None = None,
    cfa: str | None = None,
    shape: Sequence[int] | str | None = None,
    packing: str | None = None,
    stride: int | None = None,
    offset: int | None = None,
    embedded_rows: Sequence[int] | str | None = None,
    decompand: Sequence[Sequence[float]] | str | None = None,
    colour_gains: Sequence[float] | str | None = None,
    row_order: str | None = None,
    frame: int | None = None,
    design: DesignSource = None,
    readouts: Sequence[Readout] | None = None,
) -> Capture:
    """Open a sensor's frame, with its stored values untouched. `read_raw` is the same function.

    What you give replaces what the file records. A warning names each figure that had to be
    assumed, and `examine_capture` says how every one was found.

    Parameters
    ----------
    path
        A camera's raw file; a grey TIFF, PNG, PGM, ``.npy``, ``.npz``, FITS or SER file; a
        headerless dump; or a ``.sve`` or DNG file that hbe-sim wrote, which comes back with its
        mask and camera. For a pixel with several readouts, it may be a list of one file for each.
    camera
        A `Camera`, a preset or a TOML file. The file supplies the levels that it marks as
        assumed, and the colour matrix if it has none. Without one, gain and read variance are
        the file's noise profile, or else a rough estimate from the frame. A camera file may also
        hold any of the settings from ``cfa`` to ``row_order``.
    mask
        Each pixel's relative exposure, as an array or a file. It has the frame's size, or is a
        tile that repeats from the top left pixel. A warning says if the frame does not bear it
        out. ``"auto"`` finds a repeating mask in the frame, as `find_mask` does, and ``"none"``
        takes the sensor to be plain. By default, dual ISO is recognised, and any other frame that
        records no mask is plain. The `FoundMask` of an earlier frame holds this one to the same
        levels, so that a sequence does not flicker.
    levels
        The exposures that the mask's values stand for: the smallest value gets the lowest level,
        and so on.
    mechanism
        How the sensor makes its levels: ``"optical"``, ``"time"`` or ``"gain"``. It decides how
        noisy each level is taken to be, and whether motion can blur the levels differently. By
        default it is what the file or the camera records, or else optical. Dual ISO is gain.
    exposure_time
        In seconds. It only sets the unit of the result.
    cfa
        The colour filters from the first pixel on, as `Cfa` takes them, or ``"mono"``. A frame
        whose header names none is monochrome by default.
    shape
        The rows and columns of a headerless dump, as a pair or as ``"1080x1920"``.
    packing
        How a dump, or an array of bytes, stores its pixels: one of `PACKINGS`, or a name from
        GenICam or libcamera such as ``"BayerRG12p"``. By default, the one that fits the length.
    stride
        The bytes from the start of one row of a dump to the next. By default it is found from
        the file's length.
    offset
        The bytes before a dump's first frame.
    embedded_rows
        The rows above and below each picture that are not pixels. ``shape`` leaves them out.
    decompand
        The knee points of a companded sensor, as pairs of stored code and linear value; or the
        value of every code; or a text or ``.npy`` file of either. The capture holds the linear
        values, and the camera's figures refer to those.
    colour_gains
        The gains of R, G and B over the camera's, if it applied a white balance to the raw values.
    row_order
        ``"top-down"`` or ``"bottom-up"``. A FITS frame with the other ``ROWORDER`` is turned over.
    frame
        Which frame of a series, such as a multi-page TIFF or a FITS cube, counted from 0.
    design
        A `Design`, a name from `list_designs`, or a TOML file. It gives the camera, the readouts,
        the mask and the mechanism unless they are given, and the filters unless the file does.
    readouts
        How each plane was read, in the order of the files, or of the pages of one file. A series in
        one file holds all the planes of a shot before those of the next.

    Returns
    -------
    Capture
        The H x W raw values, with all that is needed to reconstruct them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import hbe_sim
    >>> camera = hbe_sim.Camera(gain=0.5, read_variance=4, black_level=64, saturation=4095)
    >>> tile = [[1, 16], [16, 1]]
    >>> shot = hbe_sim.simulate(np.full((64, 64), 300), camera, np.tile(tile, (32, 32)), 1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(file := pathlib.Path(folder, "frame.npy"), shot.raw)
    ...     capture = hbe_sim.open_capture(file, camera=camera, mask=tile, exposure_time=1)
    >>> capture.shape, capture.levels, capture.cfa
    ((64, 64), (1.0, 16.0), None)
    """
    return examine_capture(**locals()).capture


read_raw = open_capture


def examine_capture(
    path: Files,
    *,
    camera: CameraSource = None,
    mask: MaskSource = None,
    levels: Levels = None,
    mechanism: str | None = None,
    exposure_time: float | str | None = None,
    frame: int | None = None,
    design: DesignSource = None,
    readouts: Sequence[Readout] | None = None,
    **layout: Any,
) -> Reading:
    """Open a sensor's frame, and say how each of its figures was found.

    Parameters
    ----------
    path, camera, mask, levels, mechanism, exposure_time, frame, design, readouts
        As in `open_capture`.
    **layout
        Its settings that say how the file holds its pixels, from ``cfa`` on.

    Returns
    -------
    Reading
        The capture, and whether each figure was recorded, given, estimated or assumed.
    """
    known = mask, levels, mechanism, exposure_time, design, readouts
    return FrameSource(path, camera, *known, **layout).examine(frame)


class FrameSource:
    """The shots in a file, or in one file for each readout. The arguments are `open_capture`'s."""

    def __init__(
        self,
        path: Files,
        camera: CameraSource = None,
        mask: MaskSource = None,
        levels: Levels = None,
        mechanism: str | None = None,
        exposure_time: float | str | None = None,
        design: DesignSource = None,
        readouts: Sequence[Readout] | None = None,
        **layout: Any,
    ) -> None:
        design = design if design is None or isinstance(design, Design) else load_design(design)
        sensor = design.binned() if design else None
        self._opener = opener = FrameOpener(camera or (sensor.camera if sensor else None), **layout)
        if sensor is not None:
            # A camera file may hold only frame settings.
            opener.camera, mechanism = opener.camera or sensor.camera, mechanism or sensor.mechanism
            cfa = opener.layout.cfa or sensor.cfa or "mono"
            opener.layout = dataclasses.replace(opener.layout, cfa=cfa)
        self._design, self._readouts = design, readouts_of(design, readouts)
        self._mask, self._levels = mask, levels
        self._of_shot: dict[str, Any] = {"exposure_time": exposure_time, "mechanism": mechanism}
        paths: Sequence[Any] = path if isinstance(path, list | tuple) else [path]
        self.files = list(map(existing_file, paths))
        self._frames = list(map(self._opener.open, self.files))
        self.count = count_shots(self.files, self._frames, len(self._readouts))
        self.format = self._frames[0].format

    def examine(self, frame: int | None = None, found: FoundMask | None = None) -> Reading:
        """One shot, by default the first. ``found`` is an earlier frame's mask, to hold it to."""
        file, camera = self.files[0], self._opener.camera
        index = chosen_frame(frame, self.count, self._frames[0], file, self._opener)
        pages = self._frames[0].count // self.count
        planes = [
            read_frame(name, self._opener, frames, index * pages + page)
            for name, frames in zip(self.files, self._frames, strict=True)
            for page in range(pages)
        ]
        if self._readouts:
            reading = as_one_capture(planes, self._readouts, camera, file.name)
        else:
            reading = planes[0] if camera is None else with_camera(planes[0], camera)
        given = {name: value for name, value in self._of_shot.items() if value is not None}
        reading = dataclasses.replace(reading.changed(GIVEN, **given), frame_count=self.count)
        reading = self._with_mask(reading, self._mask if found is None else found)
        return reading if reading.is_complete else _with_estimates(reading, file, camera is None)

    def _with_mask(self, reading: Reading, mask: MaskSource) -> Reading:
        reading = with_calibrated_maps(reading, with_mask=mask is None)
        capture, name = reading.capture, self.files[0].name
        if mask is None and self._design is not None and capture.camera.mask_map is None:
            mask = self._design.make_mask(capture.shape)
        if (
            mask is None
            and self._levels is None
            and (capture.readouts or not reading.is_assumed("mask"))
        ):
            return reading
        if not capture.readouts:
            return with_mask(reading, mask, self._levels, name)
        # A mask shows best in the plane that clips least.
        plain = with_mask(
            dataclasses.replace(reading, capture=capture.widest), mask, self._levels, name
        )
        return dataclasses.replace(
            plain, capture=dataclasses.replace(capture, mask=plain.capture.mask)
        )


def _with_estimates(reading: Reading, file: Path, has_no_camera: bool) -> Reading:
    if reading.found_mask and reading.found_mask.dual_iso:
        reading = reading.noted(mechanism=f"{ESTIMATED} from the frame: dual ISO")
    elif "mechanism" not in reading.origins:
        reading = reading.noted(mechanism=ASSUMED)
    warn_of_gaps(reading, file)
    if has_no_camera and reading.is_assumed("black_level"):
        reading = with_estimated_black(reading, black_from_mask(reading.capture), file.name)
    if has_no_camera and reading.is_assumed("gain"):
        reading = with_estimated_noise(reading, file.name)
    return with_question_of_colour(reading, file.name)
