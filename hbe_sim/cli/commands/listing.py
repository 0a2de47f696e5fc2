"""``hbe-sim list``: the names that the other commands take."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from hbe_sim.base.spelling import find_name, fold
from hbe_sim.cli.columns import print_facts

if TYPE_CHECKING:
    from hbe_sim.base.options import Option
    from hbe_sim.model.method import Method
    from hbe_sim.model.offer import Offer

_OPTION_WIDTH = 24


def register(app: typer.Typer) -> None:
    app.command("list")(list_names)


def list_names(
    kind: Annotated[
        str | None,
        typer.Argument(
            metavar="[KIND]",
            help="methods, masks, effects, cameras, designs or scenes. Default: all.",
        ),
    ] = None,
) -> None:
    """List the methods, masks, effects, cameras, designs and scenes."""
    sections = {
        "methods": _methods,
        "masks": _masks,
        "effects": _effects,
        "cameras": _cameras,
        "designs": _designs,
        "scenes": _scenes,
    }
    if kind is not None:
        kind = find_name(f"{kind}s" if f"{fold(kind)}s" in sections else kind, sections, "kind")
    for index, name in enumerate([kind] if kind else sections):
        if index:
            typer.echo()
        sections[name]()


def _methods() -> None:
    from hbe_sim.registry.discovery import list_methods

    typer.echo("Methods (--method NAME, --set KEY=VALUE)")
    for method in list_methods():
        typer.echo()
        print_facts({method.name: f"{method.summary} [{', '.join(_traits(method))}]"}, 2)
        _options(method.options)


def _traits(method: "Method") -> list[str]:
    traits = {
        "default": method.default,
        "compared": method.compared,
        "any colour filters": method.any_cfa,
        "mono and Bayer": method.bayer and not method.any_cfa,
        "mono only": not method.bayer,
        "regular masks only": not method.irregular,
        "only denoises": not method.missing,
        "gives uncertainty": method.with_uncertainty is not None,
    }
    return [trait for trait, holds in traits.items() if holds]


def _masks() -> None:
    from hbe_sim.registry.discovery import list_mask_patterns

    typer.echo("Masks (--mask NAME, --mask-set KEY=VALUE)\n")
    _offers(list_mask_patterns())


def _effects() -> None:
    from hbe_sim.registry.discovery import list_sensor_effects

    typer.echo("Sensor effects (--effect NAME, --effect NAME.KEY=VALUE)\n")
    if not list_sensor_effects():
        typer.echo("  No installed plugin offers one.")
    _offers(list_sensor_effects())


def _offers(offers: "Sequence[Offer]") -> None:
    for offer in offers:
        print_facts({offer.name: offer.summary}, 2, max(len(other.name) for other in offers))
        _options(offer.options)


def _options(options: "tuple[Option, ...]") -> None:
    from hbe_sim.evaluation.selection import value_text

    for option in options:
        default = "auto" if option.default is None else value_text(option.default)
        text = f"{option.help} {_allowed(option)}".strip()
        print_facts({f"{option.name}={default}": text}, 6, _OPTION_WIDTH)


def _allowed(option: "Option") -> str:
    low, high = option.minimum, option.maximum
    if option.choices:
        return f"({' | '.join(map(str, option.choices))})"
    if low is None:
        return "" if high is None else f"({high:g} or less)"
    return f"({low:g} or more)" if high is None else f"({low:g} to {high:g})"


def _cameras() -> None:
    from hbe_sim.io.camera_files import list_cameras, load_camera
    from hbe_sim.model.camera import camera_parameters

    typer.echo("Cameras (--camera NAME, or a TOML file)\n")
    cameras = {name: load_camera(name) for name in list_cameras()}
    print_facts(
        {
            name: f"full well {camera.full_well:,.0f} e-, "
            f"read noise {camera.read_variance**0.5 / camera.gain:.1f} e-"
            for name, camera in cameras.items()
        },
        2,
    )
    for group, parameters in itertools.groupby(camera_parameters(), lambda p: p.group):
        typer.echo(f"\nCamera parameters: {group.lower()} (--camera-set KEY=VALUE)\n")
        print_facts({p.name: f"{p.help} ({p.unit})" if p.unit else p.help for p in parameters}, 2)


def _designs() -> None:
    from hbe_sim.model.figures import list_settings
    from hbe_sim.model.readout import Readout
    from hbe_sim.simulation.design import list_designs

    typer.echo("Designs (--design NAME, or a TOML file)\n")
    print_facts(list_designs(), 2)
    typer.echo("\nThe keys of a readout (--readout KEY=VALUE,...)\n")
    print_facts({option.name: option.help for option in list_settings(Readout)}, 2)


def _scenes() -> None:
    from hbe_sim.simulation.scenes.reading import list_scenes

    typer.echo("Scenes (or any image file)\n")
    print_facts({f"builtin:{name}": text for name, text in list_scenes().items()}, 2)
