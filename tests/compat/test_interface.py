"""What was public in a release stays public, and programs written against it still run.

A line of interface.txt is a subject and what it offers. ``0:scene`` is the first positional
parameter, and ``seed=`` one with a default. Each release appends what it adds.
"""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import typer

import hbe_sim
from hbe_sim.cli.app import build_app

HERE = Path(__file__).parent


def parameters_of(function):
    return [
        f"{place}:" * (p.kind == p.POSITIONAL_OR_KEYWORD) + p.name + "=" * (p.default != p.empty)
        for place, p in enumerate(inspect.signature(function).parameters.values())
    ]


def python_interface():
    yield "hbe_sim", hbe_sim.__all__
    for name in hbe_sim.__all__:
        value = getattr(hbe_sim, name)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield f"{name}()", parameters_of(value)
        if dataclasses.is_dataclass(value):
            members = {key: item for key, item in inspect.getmembers(value) if key[0] != "_"}
            yield name, sorted({*members, *(field.name for field in dataclasses.fields(value))})
            for key, item in members.items():
                if inspect.isfunction(item) or inspect.ismethod(item):
                    yield f"{name}.{key}()", parameters_of(item)


def command_interface(name="hbe-sim", command=None):
    command = command or typer.main.get_command(build_app())
    spellings = [word for flag in command.params for word in (*flag.opts, *flag.secondary_opts)]
    yield name, [word for word in spellings if word.startswith("-")]
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_interface(f"{name} {word}", inner)


def registered_interface():
    for entry in *hbe_sim.list_methods(), *hbe_sim.list_mask_patterns():
        choices = [f"{o.name}={choice}" for o in entry.options for choice in o.choices]
        yield f"{type(entry).__name__} {entry.name}", [o.name for o in entry.options] + choices
    yield "cameras", hbe_sim.list_cameras()
    yield "scenes", list(hbe_sim.list_scenes())


def interface():
    return dict([*python_interface(), *command_interface(), *registered_interface()])


def test_all_that_was_public_still_is_and_nothing_is_by_accident():
    def items(pairs):
        return {(subject, word) for subject, words in pairs for word in ["", *words]}

    lines = (line.partition(" | ") for line in (HERE / "interface.txt").read_text().splitlines())
    released, today = (
        items((subject, rest.split()) for subject, _, rest in lines),
        items(interface().items()),
    )
    assert sorted(released - today) == []
    assert sorted(today - released) == [], "if these are meant to last, add them to interface.txt"


def test_the_reference_names_all_that_is_public():
    page = (HERE.parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in hbe_sim.__all__ if f"`{name}`" not in page] == []
    generated = runpy.run_path(str(HERE.parents[1] / "docs" / "generated_pages.py"))["pages"]()
    assert [name for name in hbe_sim.__all__ if f"hbe_sim.{name}.rst" not in generated] == []
    for name, flags in command_interface():
        assert f"`{name}`" in page or name in ("hbe-sim", "hbe-sim plugins")
        terms = re.findall(
            r"^`(.*)`\n: \w", generated[f"{name.replace(' ', '-')}.md"], re.MULTILINE
        )
        explained = re.split(r"[ ,]+", " ".join(terms))
        assert [flag for flag in flags if flag not in explained] == [], name


def test_a_program_of_version_0_1_still_runs(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(HERE / "program_0_1.py"))["lead"] > 3
    assert (tmp_path / "report" / "report.html").exists()


def test_a_program_of_version_0_2_still_runs(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(HERE / "program_0_2.py"))
    assert "plain sensor" in " ".join(names["sentences"])
    assert max(names["shutter_times"]) <= 1.001 / 60
    assert (tmp_path / "result.dng").exists()


def test_a_program_of_version_0_3_still_runs(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(HERE / "program_0_3.py"))
    assert names["passes"] == [True, False]
    assert names["added_stops"] > 5
    assert names["lab"].raw.tolist() == [[(2048 + 65534) // 2] * 16] * 4
