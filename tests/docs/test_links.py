"""What a page points to is there: pages, headings, pictures, scripts, names and flags."""

import re
import runpy
from pathlib import Path

import pytest
import typer

import hbe_sim
from hbe_sim.cli.app import build_app

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))


def flags_of(command):
    own = {word for flag in command.params for word in (*flag.opts, *flag.secondary_opts)}
    return own.union(*map(flags_of, getattr(command, "commands", {}).values()))


@each_page
def test_a_pages_links_lead_somewhere(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, link


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = {(index.parent / link).resolve() for link in links(index)}
    assert [page.name for page in PAGES if page not in {index, *listed}] == []


def test_every_script_that_the_docs_name_is_there():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"\b(?:benchmarks|docs|tests|studies)/[\w/-]+\.(?:py|toml)", text))
    assert len(named) > 10
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_flag_and_name_that_the_prose_gives_exists():
    known = flags_of(typer.main.get_command(build_app())) | {"--help"}
    for script in ROOT.glob("benchmarks/*.py"):
        known |= set(re.findall(r'"(--[a-z-]+)"', script.read_text("utf-8")))
    text = "".join(map(prose, PAGES))
    flags, names = re.findall(r"`(--[a-z-]+)", text), re.findall(r"`hbe_sim\.(\w+)[`(]", text)
    assert len(flags) > 50
    assert set(flags) - known == set()
    assert set(names) - set(hbe_sim.__all__) == set()


def test_the_written_pages_stay_within_20000_words():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 20_000


def test_each_benchmark_script_backs_a_published_figure():
    """So `run_all.py` runs them all. The others hold shared code, or draw the README's picture."""
    published = runpy.run_path(str(ROOT / "benchmarks" / "run_all.py"))["published_commands"]()
    named = set(re.findall(r"benchmarks/(\w+)\.py", " ".join(published)))
    scripts = {file.stem for file in ROOT.glob("benchmarks/*.py")}
    assert scripts - named == {"run_all", "captures", "demo_picture"}
