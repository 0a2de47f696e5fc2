"""The designer's tutorial, followed at full size: its figures and conclusions are the product's."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
RED_LIGHT = np.s_[70:74, 102:106, 0]


def test_the_tutorial_leads_from_a_datasheet_to_the_verdicts_that_it_prints(reader, cli):
    verdicts = []
    for kind, text in reader.blocks(PAGE):
        if text.startswith("hbe-sim check"):
            for line in text.splitlines():
                result = cli(*shlex.split(line)[1:])
                verdicts.append(result.output.splitlines()[0])
                assert result.exit_code == (0 if verdicts[-1].startswith("PASS") else 3)
        elif kind == "text":
            assert text.splitlines() == verdicts
        else:
            reader.less_work = {}
            reader.follow(kind, text)
    assert len(verdicts) == 3

    printed = re.findall(r"^\| ([a-z-]+) \| ([\d.]+) \|", PAGE.read_text("utf-8"), re.MULTILINE)
    with Path("road/results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))[::-1]  # a design's own row comes before its baseline's
    scores = {row["design"]: float(row["pu21_psnr"]) for row in rows}
    assert len(printed) == 5
    for name, score in printed:
        assert scores[name] == pytest.approx(float(score), abs=0.3), name

    lamp = np.array([frame[RED_LIGHT].mean() for frame in tifffile.imread("film.tif")])
    assert 0 < np.mean(lamp > lamp.max() / 10) < 0.5
