"""The rules of a fair contest. `compare`, sweeps, the design search and the viewer all run it."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hbe_sim.base.framing import Rectangle
from hbe_sim.base.progress import Progress, portion
from hbe_sim.base.spelling import parse_integer, parse_positive
from hbe_sim.evaluation.contenders import BASELINES, BRACKET, PLAIN_SENSOR, Contender, Treatment
from hbe_sim.evaluation.metrics import WHITE_LUMINANCE
from hbe_sim.evaluation.referee import Referee
from hbe_sim.evaluation.request import (
    Designs,
    Scenes,
    baselines_of,
    conditions_of,
    named_designs,
    named_scenes,
    warn_of_dark_time,
)
from hbe_sim.evaluation.results import Comparison, Entry, mask_name
from hbe_sim.evaluation.selection import Methods, changed_options, treatments_of
from hbe_sim.registry.discovery import get_method
from hbe_sim.simulation.conditions import Conditions
from hbe_sim.simulation.masks import mask_period


class _Starter(NamedTuple):
    """An entry that has its labels and no result yet, with what will give it one."""

    entry: Entry
    contender: Contender
    treatment: Treatment


def run_contest(
    designs: Designs,
    scenes: Scenes,
    conditions: Conditions | None = None,
    *,
    methods: Methods = None,
    options: Mapping[str, Any] | None = None,
    baselines: bool | Iterable[str] = (PLAIN_SENSOR,),
    region: Rectangle | None = None,
    pixels: int | None = None,
    use_prnu: bool = True,
    correct_faults: bool = False,
    white_luminance: float = WHITE_LUMINANCE,
    known: Iterable[Entry] = (),
    threads: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> dict[str, Comparison]:
    """Photograph scenes with several designs under the same limits, and score each result.

    Each design gets, for each method, the exposure at which it scores best within the conditions'
    ``shutter_time``, unless the conditions fix the exposure. A result depends on its own design and
    method alone, and not on what else takes part. The finished picture is scored against the
    `true_picture`, on the scene's grid.

    Parameters
    ----------
    designs
        A `Design`, the name of a ready one or a file; or several, in a list or by name. A pair of a
        design and an H x W array takes the array as its mask.
    scenes
        An image of linear light, or several, in a list or by name.
    conditions
        The light, the shutter time, the motion and the seed.
    methods
        Their names; the default method for None, and only the baselines for an empty list. A method
        that needs a regular mask gets the design's levels in one, as in the paper.
    options
        ``{"preset": "fast"}`` for each method that has the option, ``{"hbe": {...}}`` for one. The
        default method's options hold for the baselines too, and so does a ``preset``.
    baselines
        ``plain-sensor`` is the same camera with no mask, and ``bracket`` the same with one shot for
        each level. The default method denoises both. They keep a masked design's readouts and
        binning; against a design with no mask they have neither. They find their own exposure:
        within the design's shutter time if its exposure is fixed, and with as much gain as a mask
        of gains has.
    region
        Reconstruct and score only this part of each shot. The exposure is still the whole frame's.
    pixels
        Of a larger scene, reconstruct only windows of about so many pixels in all. An entry then
        holds only an estimate of the whole frame's PU21-PSNR, and a method's failure is raised.
    use_prnu, correct_faults, threads, progress, cancel
        As for `reconstruct`.
    white_luminance
        The cd/m² at which PU21 sees the `scene_white`.
    known
        Entries of earlier contests. One whose ``key`` is needed is scored again, but not run again.

    Returns
    -------
    dict
        A `Comparison` for each scene's name. Its entries go design by design, and then come the
        baselines, each distinct one once. The entry of a method that fails gives the reason.

    Examples
    --------
    >>> import hbe_sim
    >>> scene = hbe_sim.read_scene("builtin:step-wedge")[::8, ::8]
    >>> camera = hbe_sim.load_camera()
    >>> designs = {f"1 to {top}": hbe_sim.Design(camera, "regular", (1, top)) for top in (4, 16)}
    >>> results = hbe_sim.run_contest(designs, {"wedge": scene}, options={"preset": "fast"})
    >>> [entry.title for entry in results["wedge"].entries]
    ['1 to 4', '1 to 16', 'Plain sensor']
    """
    field, shot, rivals = named_designs(designs), conditions_of(conditions), baselines_of(baselines)
    chosen = [get_method()] if methods is None else methods
    treatments, denoiser = treatments_of(chosen, options, rivals, use_prnu, correct_faults)
    referee = Referee(
        parse_positive(white_luminance, "the white luminance"),
        region,
        None if pixels is None else parse_integer(pixels, "pixels", 1),
        None if threads is None else parse_integer(threads, "threads", 1),
        cancel,
    )
    earlier = {entry.key: entry for entry in known if entry.reconstruction}
    images, comparisons = named_scenes(scenes), {}
    for design, _ in field.values() if rivals else ():
        warn_of_dark_time(design.camera)
    for index, (name, scene) in enumerate(images.items()):
        contenders = {n: Contender(scene, d, shot, painted) for n, (d, painted) in field.items()}
        starters = list(_line_up(contenders, treatments, rivals, denoiser, referee))
        watch = portion(progress, index, len(images))
        entries = [
            referee.judge(
                *starter, earlier.get(starter.entry.key), portion(watch, i, len(starters))
            )
            for i, starter in enumerate(starters)
        ]
        lead, first = next(iter(contenders.items()))
        comparison = Comparison(
            first.as_given.crop(first.window_of(region)),
            tuple(entries),
            name=name,
            mask=mask_name(first),
            seed=shot.seed,
            white_luminance=referee.white_luminance,
            conditions=shot,
            correct_faults=correct_faults,
            scene=scene,
            luminances=shot.luminances(scene),
        )
        own = (e.capture for e in comparison.ranking if (e.name, e.mask) == (lead, comparison.mask))
        comparisons[name] = replace(comparison, capture=next(own, comparison.capture))
    if progress is not None:
        progress(1.0)
    return comparisons


def _line_up(
    contenders: Mapping[str, Contender],
    treatments: Sequence[Treatment],
    rivals: Sequence[str],
    denoiser: Treatment,
    referee: Referee,
) -> Iterator[_Starter]:
    def starter(contender: Contender, how: Treatment, method: str, **labels: Any) -> _Starter:
        labels |= {
            "options": changed_options(how.method, how.options),
            "mask": mask_name(contender),
        }
        key = referee.key(contender, how)
        return _Starter(Entry(method, capture=contender.probe, key=key, **labels), contender, how)

    baselines: dict[tuple[str, str], _Starter] = {}
    for name, contender in contenders.items():
        plain = ""
        for rival in rivals:
            other = contender.baseline(rival)
            levels = other.ratios if rival == BRACKET else ()
            one = starter(other, denoiser, rival, title=BASELINES[rival], name=name, levels=levels)
            baselines.setdefault((rival, one.entry.key), one)
            plain = one.entry.key if rival == PLAIN_SENSOR else plain
        mask = contender.as_given.mask[contender.window_of(referee.region)]
        for treatment in treatments:
            method = treatment.method
            is_taken = method.irregular or mask_period(mask) is not None
            words = [name] * (len(contenders) > 1) + [method.title] * (len(treatments) > 1)
            labels = {"title": ", ".join(words) or method.title, "name": name, "rival": plain}
            yield starter(
                contender if is_taken else contender.regular(), treatment, method.name, **labels
            )
    counts = Counter(rival for rival, _ in baselines)
    for entry, contender, how in baselines.values():
        title = entry.title + f" of {entry.name}" * (counts[entry.method] > 1)
        yield _Starter(replace(entry, title=title), contender, how)
