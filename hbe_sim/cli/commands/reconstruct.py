"""``hbe-sim reconstruct``: from a capture or a raw file to an HDR image."""

import os
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import InputError
from hbe_sim.base.files import expanded
from hbe_sim.base.spelling import find_name
from hbe_sim.cli.arguments import (
    CorrectFaults,
    MethodName,
    Scheduler,
    Settings,
    Threads,
    parse_settings,
)
from hbe_sim.cli.console import progress_bar, say
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import PlaneFlags


def register(app: typer.Typer) -> None:
    app.command("reconstruct")(with_flag_groups(reconstruct))


def reconstruct(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE",
            help="A .sve or raw file, a grey TIFF, PNG, PGM, .npy, .npz, FITS or SER file, or a "
            "dump. Or several of them, or a folder. Or one file for each readout of a pixel.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE|DIR",
            help="Linear light in .exr, .hdr, .pfm, .tif or .npy; a raw file for your raw "
            "developer in .dng; tone-mapped in .png or .jpg. For several files, a folder. A "
            "sequence goes into one .tif or .npy, or into a folder as numbered files.",
        ),
    ],
    known: PlaneFlags,
    method: MethodName = None,
    settings: Settings = None,
    uncertainty: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write each sensor pixel's standard deviation."),
    ] = None,
    prnu: Annotated[
        bool, typer.Option(help="Correct each pixel's own gain (PRNU), or count it as noise.")
    ] = True,
    correct_faults: CorrectFaults = False,
    reject_blur: Annotated[
        bool,
        typer.Option(help="If the levels are times, distrust long samples that motion blurred."),
    ] = True,
    mosaic: Annotated[
        bool, typer.Option("--mosaic", help="Write the result without demosaicing or turning.")
    ] = False,
    linear_dng: Annotated[
        bool,
        typer.Option(
            "--linear-dng", help="Store full colour in a Bayer sensor's .dng, not a mosaic."
        ),
    ] = False,
    demosaic: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The demosaicing for a method that restores only the mosaic: kriging, or for a "
            "Bayer sensor also hamilton-adams, menon, malvar or bilinear.",
        ),
    ] = "kriging",
    white_balance: Annotated[
        str,
        typer.Option(
            metavar="NAME|R,G,B",
            help="as-shot; a light such as daylight, shade or tungsten; a temperature such as "
            "3200K; or three multipliers.",
        ),
    ] = "as-shot",
    tone: Annotated[
        str,
        typer.Option(metavar="NAME", help="The tone mapping of a .png or .jpg: global or mantiuk."),
    ] = "global",
    exposure: Annotated[
        float, typer.Option(metavar="STOPS", help="Brighten a .png or .jpg by this many stops.")
    ] = 0.0,
    output_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="SUFFIX",
            help="The kind of file to write into a folder, such as exr or jpg. Default: dng.",
        ),
    ] = None,
    hold_levels: Annotated[
        bool,
        typer.Option(
            "--hold-levels",
            help="Give every frame the first one's ratio and brightness, so that a sequence does "
            "not flicker. The frames of one file always get them.",
        ),
    ] = False,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Let results replace other files in a folder. Inputs are never replaced.",
        ),
    ] = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Reconstruct the HDR image of a capture. A colour sensor's comes out in colour.

    A dual ISO frame is recognised without any flag. Given several files or a folder, it passes
    over those that have no mask, and carries on after one that it cannot read. There it
    replaces only its own earlier result of the same frame.

    \b
    Examples: hbe-sim reconstruct studio.sve -o studio.exr --set preset=fast
              hbe-sim reconstruct DUAL0001.CR2 -o out.dng
              hbe-sim reconstruct card/ -o developed/ --hold-levels
              hbe-sim reconstruct film.sve -o frames/ --format png
              hbe-sim reconstruct high.tif low.tif --design dual-gain -o out.exr
    """
    from hbe_sim.cli.batch import Batch
    from hbe_sim.cli.reconstructing import OUTPUT_SUFFIXES, Look, Reconstructor
    from hbe_sim.io.images import EXACT_SUFFIXES, check_outputs, image_suffix
    from hbe_sim.restoration.reconstruction import prepare_job

    # Whatever can be refused is refused before the long work.
    target, batch = Path(output), None
    named = [known.mask, known.camera, known.design]
    is_folder = output.endswith(("/", os.sep)) or expanded(target).is_dir()
    is_named_as_image = target.suffix.lower() in OUTPUT_SUFFIXES and not is_folder
    has_folders = any(expanded(source).is_dir() for source in sources)
    is_one_shot = not has_folders and (
        len(sources) == 1 or _are_planes(sources, known, is_named_as_image)
    )
    if not is_one_shot or ((is_folder or output_format) and not is_named_as_image):
        if is_named_as_image:
            raise InputError(
                f"several frames, or a folder of them, cannot all be written to {output}; give -o "
                "a folder, and choose the kind of file with --format. If they are the planes of "
                "one shot, give a --readout for each, or their --design"
            )
        if uncertainty is not None:
            raise InputError("--uncertainty names one file; reconstruct one frame at a time")
        kinds = [suffix[1:] for suffix in OUTPUT_SUFFIXES]
        kind = find_name((output_format or "dng").lstrip("."), kinds, "format")
        batch = Batch(sources, named, expanded(target), f".{kind}", overwrite, is_one_shot)
    else:
        kind = target.suffix[1:].lower()
        if output_format is not None:
            raise InputError(f"the name {output} already gives the format; leave out --format")
        image_suffix(target, OUTPUT_SUFFIXES)
        if uncertainty is not None:
            image_suffix(uncertainty, EXACT_SUFFIXES)
        check_outputs([target, uncertainty], [*sources, *named])
    if linear_dng and (mosaic or kind != "dng"):
        raise InputError("--linear-dng is for a .dng in full colour; write one, without --mosaic")
    reconstructor = Reconstructor(
        known.keywords(),
        prepare_job(method, parse_settings(settings), uncertainty is not None),
        Look(mosaic, linear_dng, demosaic, white_balance, tone, exposure),
        {
            "use_prnu": prnu,
            "correct_faults": correct_faults,
            "reject_blur": reject_blur,
            "threads": threads,
        },
        hold_levels,
    )
    with _executor(scheduler) as reconstructor.executor:
        if batch is not None:
            raise typer.Exit(0 if batch.run(reconstructor) else 1)
        work = reconstructor.open(sources, whole=reconstructor.can_stack(target))
        with progress_bar(reconstructor.job.method.title) as progress:
            line = reconstructor.write(work, [target], progress, uncertainty)
    say(line)


def _are_planes(sources: list[Path], known: PlaneFlags, has_one_output: bool) -> bool:
    """Whether the files are one for each readout, and not each a shot with all its planes."""
    from hbe_sim.cameras.frames.planes import readouts_of
    from hbe_sim.io.frames import FrameOpener
    from hbe_sim.model.frame_layout import FRAME_SETTINGS

    count = len(readouts_of(known.design, known.keywords()["readouts"]))
    if count < 2 or has_one_output or count != len(sources):
        return count > 1 and has_one_output
    opener = FrameOpener(known.camera, **{s.name: getattr(known, s.name) for s in FRAME_SETTINGS})
    return opener.open(sources[0]).count != count


def _executor(scheduler: str | None) -> AbstractContextManager[Executor | None]:
    if scheduler is None:
        return nullcontext()
    from hbe_sim.restoration.cluster import cluster_executor

    return cluster_executor(scheduler)
