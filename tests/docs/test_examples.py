"""Each page's commands and code, run in order and as written in an empty folder."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.filterwarnings("default::hbe_sim.HbeWarning")
@pytest.mark.parametrize(
    "page",
    # test_tutorial.py follows the designer's tutorial, and checks its conclusions too.
    [page for page in PAGES if "```" in page.read_text("utf-8") and page.name != "tutorial.md"],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run(page, reader):
    reader.read(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_hides_in_a_block_that_is_not_run(page, reader):
    unrun = "".join(text for kind, text in reader.blocks(page) if kind == "text")
    assert re.findall(r"^(?:\$ |hbe-sim |import |python ).*", unrun, re.MULTILINE) == []
    assert page.read_text("utf-8").count("```") == 2 * len(reader.blocks(page))
