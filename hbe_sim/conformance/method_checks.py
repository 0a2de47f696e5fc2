"""The contract of a method, one function a clause. Each raises `Breach`, or says what it saw.

None asks for a good picture: a poor method that is honest about itself passes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import UnsupportedError
from hbe_sim.conformance import trials
from hbe_sim.conformance.trials import SHAPE, Breach, Trial, codes, rms, textured_scene
from hbe_sim.model.cfa import BAYER_ORDERS, Cfa
from hbe_sim.model.observation import Observation
from hbe_sim.restoration.observing import observe, observe_image
from hbe_sim.restoration.runner import Job, run_tiles
from hbe_sim.restoration.tiling import plan_tiles

# Differences on the scale of `codes`. Under the first, float32 rounding explains them. A method's
# own error counts up to the second, so that a poor one does not earn a wide tolerance.
_ROUNDING, _LARGEST_ERROR = 1e-5, 0.25
# Rounding can tip a choice between two patches, so these shares of its own error are allowed.
_UNIT_SHARE, _TILE_SHARE, _SEAM_SHARE = 0.1, 0.5, 0.05
_SEAM_CONTRAST = 2.0
_TILE_CORE, _STRIP_WIDTH = 40, 64


def frames(trial: Trial) -> Iterator[tuple[str, Observation]]:
    """An ordinary frame, then those on which methods tend to break."""
    sun = textured_scene()
    sun[4:44, 8:48] = 1e7
    scenes = {
        "an ordinary frame": textured_scene(),
        "a frame of odd size": textured_scene((33, 19)),
        "a frame of 3 x 2 pixels": np.full((3, 2), 100.0),
        "a frame of one pixel": np.full((1, 1), 100.0),
        "a black frame": np.zeros((24, 24)),
        "a frame with a large saturated area": sun,
    }
    for name, scene in scenes.items():
        yield name, observe(trial.shoot(scene))
        if trial.method.bayer:
            yield f"{name} under a CFA", observe(trial.shoot(scene, "GRBG"))
        if trial.method.any_cfa:
            yield f"{name} under X-Trans", observe(trial.shoot(scene, "x-trans"))
    known = np.ones((24, 24), bool)
    known[::2, ::2] = not trial.method.missing
    yield "a flat image without noise", observe_image(np.full(known.shape, 7.0), known=known)


def survive_frames(trial: Trial) -> dict[type[Breach], str]:
    """The first breach of each kind on `frames`. It may decline any frame but the first."""
    breaches: dict[type[Breach], str] = {}
    for index, (name, observation) in enumerate(frames(trial)):
        try:
            trial.run(observation)
        except UnsupportedError as error:
            if index == 0:
                breaches[trials.Crash] = f"it declined {name}: {error}"
        except Breach as breach:
            breaches.setdefault(type(breach), f"on {name}, {breach}")
    return breaches


def repeatable(trial: Trial) -> str:
    capture = trial.shoot(textured_scene())
    first = trial.solve(capture)
    trial.solve(trial.shoot(textured_scene()[::-1] / 3))
    if not np.array_equal(first, trial.solve(capture)):
        raise Breach(
            "the same observation gave two results; seed every random generator inside the "
            "function, and keep nothing between calls"
        )
    return "the same result twice"


def units(trial: Trial) -> str:
    grey = float(np.median(trial.solve(trial.shoot(np.full(SHAPE, 150.0))))) / 150
    if abs(grey - 1) > 0.2:
        raise Breach(
            f"a flat field came back at {grey:.3g} times its value; return irradiance in the unit "
            "of observation.values"
        )
    scene = textured_scene()
    plain = codes(trial.solve(trial.shoot(scene)))
    allowed = _ROUNDING + _UNIT_SHARE * _own_error(plain, scene)
    for unit, word in ((2.0**20, "larger"), (2.0**-20, "smaller"), (2.0**-34, "smaller")):
        change = rms(codes(trial.solve(trial.shoot(scene, unit=unit)) / unit) - plain)
        if change > allowed:
            raise Breach(
                f"with values {max(unit, 1 / unit):.0e} times {word} the result changed by "
                f"{_size(change)}; make each constant a multiple of observation.full_scale"
            )
    return "the same result, scaled, in much larger and smaller units"


def holes(trial: Trial) -> str | None:
    if not trial.method.missing:
        return None
    capture = trial.shoot(np.full(SHAPE, 400.0), pattern="regular")
    if np.median(trial.solve(capture)[capture.saturated]) < 100:
        raise Breach(
            "it left the saturated pixels dark; fill in where observation.known is false, "
            "or declare missing=False"
        )
    return "fills in the saturated pixels of a regular mask"


def irregular(trial: Trial) -> str | None:
    if not (trial.method.missing and trial.method.irregular):
        return None
    scene = np.ones(SHAPE) * np.geomspace(1200, 8000, SHAPE[1])
    regular, random = (
        float(np.mean(np.minimum(np.abs(trial.solve(capture) / scene - 1), 1)))
        for capture in (trial.shoot(scene, pattern=name) for name in ("regular", "random"))
    )
    if random > 0.1 + 2 * regular:
        raise Breach(
            f"a smooth ramp is {random:.0%} off under a random mask, and {regular:.0%} under the "
            "regular one; read the layout from observation.exposure, or declare irregular=False"
        )
    return "handles a random mask as it does the regular one"


def bayer(trial: Trial) -> str | None:
    if not trial.method.bayer:
        return None
    colour = {"R": 160.0, "G": 480.0, "B": 1500.0}
    scene = np.ones((32, 32, 3)) * list(colour.values())
    alone = {
        name: float(np.mean(trial.solve(trial.shoot(scene[..., index]))))
        for index, name in enumerate(colour)
    }
    others = ("quad-RGGB", "x-trans", "RGBW") if trial.method.any_cfa else ()
    for text in (*BAYER_ORDERS, *others):
        cfa, mosaic = Cfa(text), trial.solve(trial.shoot(scene, text))
        for index, name in enumerate(cfa.filters):
            found = float(mosaic[cfa.channel_map(mosaic.shape) == index].mean())
            right, own = (cfa.mixes[index] @ list(each.values()) for each in (colour, alone))
            if abs(found - right) > 0.15 * right + abs(own - right):
                raise Breach(
                    f"under {text}, a flat colour's {name} came back as {found:.4g}, not "
                    f"{right:g}; keep the colours of observation.cfa apart, or declare "
                    f"{'bayer' if cfa.is_bayer else 'any_cfa'}=False"
                )
    return "keeps the colours apart in all four orders" + ", and on other arrays" * bool(others)


def tiling(trial: Trial) -> str | None:
    """A tile with exactly the declared margin must give what the whole frame gives.

    A method that learns from its tile cannot, so it may differ by clearly less than its own
    error, as long as the difference does not gather at the tile's edge, where it would be a seam.
    """
    try:
        reach = trial.method.reach_for(trial.options)
    except Exception as error:
        raise Breach(f"its reach function raised {error!r}; mend that") from error
    if reach is None:
        return None
    if reach < 0:
        raise Breach(f"its reach is {reach}; give a count of pixels, 0 or more")
    worst = 0.0
    for cfa in (None, "RGGB")[: 1 + trial.method.bayer]:
        changes, error_size = _changes_in_tiles(trial, reach, cfa)
        overall, seam = rms(changes), rms(changes[:, :2])
        where = f"with a margin of {reach} pixels{' under a CFA' if cfa else ''}"
        cure = "raise reach, take nothing from the frame as a whole, or declare reach=None"
        if seam > max(_SEAM_CONTRAST * rms(changes[:, 8:]), _SEAM_SHARE * error_size, _ROUNDING):
            raise Breach(f"{where}, a tile's edge is off by {_size(seam)}, a seam; {cure}")
        if overall > _TILE_SHARE * error_size + _ROUNDING:
            raise Breach(f"{where}, a tile differs from the frame by {_size(overall)}; {cure}")
        worst = max(worst, overall / error_size if overall > _ROUNDING else 0.0)
    if not worst:
        return f"a tile with a margin of {reach} pixels matches the whole frame"
    return f"a tile differs from the whole frame by {worst:.1%} of its own error, with no seam"


def threads(trial: Trial) -> str | None:
    if trial.method.reach is None:
        return None
    observation = observe(trial.shoot(textured_scene()))
    job, tiles = Job(trial.method, trial.options), plan_tiles(SHAPE, 4, tile_size=28)
    alone, together = (
        run_tiles(
            job,
            observation.crop,
            tiles,
            np.float64,
            threads=count,
            executor=None,
            progress=None,
            cancel=None,
        )["irradiance"]
        for count in (1, 4)
    )
    if not np.array_equal(alone, together):
        raise Breach(
            "tiles that ran at once gave another result than one by one; share no buffer between "
            "calls, or declare reach=None"
        )
    return "the same result on one thread and on four"


def uncertainty(trial: Trial) -> str | None:
    if trial.method.with_uncertainty is None:
        return None
    observation = observe(trial.shoot(textured_scene()))
    pair = trial.call(trial.method.with_uncertainty, observation)
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise Breach("with_uncertainty must return the estimate and its standard deviation")
    estimate, deviation = (trials.checked_result(part, observation) for part in pair)
    if deviation.min() < 0:
        raise Breach("a standard deviation is negative; return its size")
    plain = codes(trial.run(observation))
    if rms(codes(estimate) - plain) > _UNIT_SHARE * _own_error(plain, textured_scene()):
        raise Breach("with_uncertainty gives another estimate than the method; return the same")
    return "the same estimate, with a standard deviation"


# Each returns None where the method makes no such claim.
CLAUSES: dict[str, Callable[[Trial], str | None]] = {
    "repeatable": repeatable,
    "units": units,
    "holes": holes,
    "irregular masks": irregular,
    "bayer": bayer,
    "tiling": tiling,
    "threads": threads,
    "uncertainty": uncertainty,
}


def _changes_in_tiles(trial: Trial, reach: int, cfa: str | None) -> tuple[Array, float]:
    """Tile less frame for a cut on each of four sides, with the cut at column 0; and own error."""
    # A tile starts on a multiple of 4, in phase with the CFA and the regular mask.
    start = _TILE_CORE
    length = -(-(start + reach + _TILE_CORE) // 4) * 4
    changes, errors = [], []
    for turned in (False, True):
        shape = (length, _STRIP_WIDTH) if turned else (_STRIP_WIDTH, length)
        capture = trial.shoot(textured_scene(shape), cfa)
        observation = observe(capture)
        whole = codes(trial.run(observation))
        errors.append(_own_error(whole, textured_scene(shape)))
        for span in (slice(start, length), slice(0, _TILE_CORE + reach)):
            window = (span, slice(None)) if turned else (slice(None), span)
            change = codes(trial.run(observation.crop(window))) - whole[window]
            change = change.T if turned else change
            from_cut = change if span.start else change[:, ::-1]
            changes.append(from_cut[:, reach : reach + _TILE_CORE])
    return np.concatenate(changes), float(np.mean(errors))


def _own_error(estimate_codes: Array, scene: Array) -> float:
    return min(max(rms(estimate_codes - codes(scene)), _ROUNDING), _LARGEST_ERROR)


def _size(change: float) -> str:
    return f"{change:.2%}" if change < 1 else "more than a factor of 2"
