"""The reference, which is made from the code: names, commands, options, presets and file keys."""

import ast
import inspect
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer
from numpydoc.docscrape import NumpyDocString

import hbe_sim
from hbe_sim.cli.app import build_app
from hbe_sim.measures.requirements import REQUIREMENT_KEYS
from hbe_sim.model.datasheet import DATASHEET_KEYS
from hbe_sim.sweeps.study_keys import KEYS as STUDY_KEYS

ROOT = Path(__file__).parents[1]


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    names = {f"hbe_sim.{name}.rst": name_page(name) for name in hbe_sim.__all__}
    tools = {f"{n.replace(' ', '-')}.md": command_page(n, c) for n, c in commands().items()}
    copies = {file.name: copied_page(file) for file in ROOT.glob("*.md")}
    lists = {
        "api.md": list_page("Python API", sorted(names, key=str.lower)),
        "commands.md": list_page("Command line", list(tools)),
    }
    return names | tools | copies | lists | table_pages()


def write_pages(folder: Path) -> None:
    """Bring the folder up to date. An unchanged page is left alone, so Sphinx passes over it."""
    folder.mkdir(exist_ok=True)
    texts = pages()
    for file in folder.iterdir():
        if file.read_text("utf-8") != texts.get(file.name):
            file.unlink()
    for name, text in texts.items():
        if not (folder / name).exists():
            (folder / name).write_text(text, "utf-8")


def list_page(title: str, files: list[str]) -> str:
    return "\n".join([f"# {title}\n", "```{toctree}", ":maxdepth: 1", "", *files, "```\n"])


def copied_page(file: Path) -> str:
    """A page from the top of the repository, with its links adjusted to its place in the site."""
    text = re.sub(r"\]\((?!https?:|#|docs/|[A-Z]+\.md)", "](../../", file.read_text("utf-8"))
    return "---\norphan: true\n---\n" + text.replace("](docs/", "](../")


def name_page(name: str) -> str:
    value = getattr(hbe_sim, name)
    if inspect.isfunction(value):
        body = f".. autofunction:: {name}"
    elif inspect.isclass(value) and issubclass(value, Exception):
        body = f".. autoexception:: {name}"
    elif inspect.isclass(value) and value.__name__ == name:
        body = f".. autoclass:: {name}\n   :members:\n   :inherited-members: str"
    else:
        is_short = isinstance(value, tuple | dict) and len(repr(value)) < 400
        shown = f"\n\n   ``{value!r}``" if is_short else ""
        body = f".. py:data:: {name}\n\n   {constant_text(name)}{shown}"
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: hbe_sim\n\n{body}\n"


def constant_text(name: str) -> str:
    """The docstring that follows a constant in its module, which Python itself does not keep."""
    for file in Path(hbe_sim.__file__).parent.rglob("*.py"):
        source = file.read_text("utf-8")
        statements = ast.parse(source).body if f"\n{name}" in source else []
        for statement, following in itertools.pairwise(statements):
            text = ast.get_docstring(ast.Module([following], []))
            if text and re.match(rf"{name}\b", ast.unparse(statement)):
                return " ".join(text.split())
    raise ValueError(f"{name} needs a docstring on the line after it")


def commands(name: str = "hbe-sim", command: Any = None) -> dict[str, Any]:
    """The program and each command under it, by what a user types."""
    command = command or typer.main.get_command(build_app())
    found = {name: command}
    for word, inner in sorted(getattr(command, "commands", {}).items()):
        found |= commands(f"{name} {word}", inner)
    return found


def command_page(name: str, command: Any) -> str:
    """What ``--help`` says, as Markdown."""
    context = typer.Context(command, info_name=name)
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    parts = [f"# {name}", f"```text\n{usage}\n```"]
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        is_verbatim = paragraph.startswith("\b")
        parts.append(f"```text{paragraph[1:]}\n```" if is_verbatim else escaped(paragraph))
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            term = re.sub(" <.*>", "", record[0])
            parts.append(f"`{term}`\n: {escaped(record[1])}")
    return "\n\n".join(parts) + "\n"


def table_pages() -> dict[str, str]:
    """The pages of tables, by their files' names."""
    parts = {
        "Methods and their options": ("methods", offers(hbe_sim.list_methods())),
        "Mask patterns and their options": ("masks", offers(hbe_sim.list_mask_patterns())),
        "Built-in scenes": ("scenes", [described("Scene", hbe_sim.list_scenes())]),
        "Camera presets": ("presets", presets()),
        "Ready designs": ("designs", ready_designs()),
        "Camera figures and camera files": ("camera-keys", camera_keys()),
        "Design files": ("design-keys", design_keys()),
        "Requirements files": ("requirement-keys", [described("Key", REQUIREMENT_KEYS)]),
        "Study files": ("study-keys", study_keys()),
        "Capture files": ("capture-keys", capture_keys()),
    }
    return {
        f"{name}.md": "\n\n".join([f"# {title}", *body]) + "\n"
        for title, (name, body) in parts.items()
    }


def offers(entries: Iterable[Any]) -> Iterator[str]:
    for entry in entries:
        yield f"## `{entry.name}`\n\n{escaped(entry.summary)}"
        if entry.options:
            yield option_table(entry.options)


def presets() -> Iterator[str]:
    cameras = {name: hbe_sim.load_camera(name) for name in hbe_sim.list_cameras()}
    figures = "gain", "read_variance", "black_level", "saturation", "pixel_pitch"
    yield "A value in brackets is assumed, because the preset's source does not give it."

    def cell(camera: hbe_sim.Camera, figure: str) -> str:
        return ("({:.5g})" if figure in camera.assumed else "{:.5g}").format(
            getattr(camera, figure)
        )

    rows = [[f"`{name}`", *(cell(each, f) for f in figures)] for name, each in cameras.items()]
    yield table(["Preset", *(f"`{figure}`" for figure in figures)], rows)
    yield "## Sources"
    yield from (f"`{name}`\n: {escaped(camera.source)}" for name, camera in cameras.items())


def ready_designs() -> Iterator[str]:
    yield "Give the name to `--design` or to `load_design`, or copy the text to start your own."
    for name in hbe_sim.list_designs():
        file = Path(hbe_sim.__file__).parent / "simulation" / "designs" / f"{name}.toml"
        yield f"## `{name}`\n\n```toml\n{file.read_text('utf-8')}```"


def camera_keys() -> Iterator[str]:
    yield "Each figure is a key of a camera file, of `--camera-set` and of `Camera`."
    figures = hbe_sim.camera_parameters()
    for group in dict.fromkeys(figure.group for figure in figures):
        rows = [[f"`{f.name}`", f.unit, escaped(f.help)] for f in figures if f.group == group]
        yield f"## {group}\n\n" + table(["Key", "Unit", "Meaning"], rows)
    others = fields(hbe_sim.Camera, but={figure.name for figure in figures})
    yield "## Other keys\n\nIn a file, each map is the name of an image beside it."
    yield described("Key", others)
    yield "## The table `[datasheet]`\n\nIt stands in for the four required figures."
    yield described("Key", DATASHEET_KEYS)
    yield "## The table `[frames]`\n\nIt says how frames are stored. Each key is also a flag."
    yield described("Key", {setting.name: setting.help for setting in hbe_sim.FRAME_SETTINGS})


def design_keys() -> Iterator[str]:
    yield "The camera is a preset's name, a camera file or a `[camera]` table."
    yield described("Key", fields(hbe_sim.Design))
    yield "## Each table `[[readouts]]`\n\n" + described("Key", fields(hbe_sim.Readout))
    yield "## The table `[lens]`\n\n" + described("Key", fields(hbe_sim.Lens))


def study_keys() -> Iterator[str]:
    yield "Only `scenes` is required. A single value stands for a list of one."
    yield described("Key", STUDY_KEYS)


def capture_keys() -> Iterator[str]:
    yield "A `.sve` file holds each array below as `NAME.npy`, and the rest in `capture.json`."
    yield described("Key", fields(hbe_sim.Capture))


def fields(kind: type, but: Collection[str] = ()) -> dict[str, str]:
    """What a class's docstring says of its parameters. Names that share a text share an entry."""
    return {
        entry.name: " ".join(entry.desc).replace("``", "`")
        for entry in NumpyDocString(inspect.getdoc(kind))["Parameters"]
        if entry.name.split(",")[0] not in but
    }


def option_table(options: Iterable[hbe_sim.Option]) -> str:
    rows = []
    for option in options:
        bounds = {"from": option.minimum, "to": option.maximum}
        span = " ".join(f"{word} {end:g}" for word, end in bounds.items() if end is not None)
        allowed = ", ".join(f"`{choice}`" for choice in option.choices) or span
        default = "auto" if option.default is None else option.default
        rows.append([f"`{option.name}`", f"`{default}`", allowed, escaped(option.help)])
    return table(["Option", "Default", "Values", "Meaning"], rows)


def described(heading: str, texts: Mapping[str, str]) -> str:
    rows = [["`" + name.replace(", ", "`, `") + "`", escaped(text)] for name, text in texts.items()]
    return table([heading, "Meaning"], rows)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


def escaped(text: str) -> str:
    """Help is plain text, apart from its backticks. Smart quotes would join a flag's dashes."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*_<\[\]\\])", r"\\\1", part) for part in parts[::2]]
    parts[::2] = [re.sub(r"(?<!\w)(--[a-z-]+)", r"`\1`", part) for part in parts[::2]]
    return "`".join(parts)
