import csv
import re
import shlex
from pathlib import Path

import hbe_sim

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
# The commands run as written, but for less work: a later flag overrides an earlier one.
LESS_WORK = {
    "design": ["--pixels", "800", "--shortlist", "1", "--patterns", "shuffled"],
    "simulate": ["--crop", "64"],
    "compare": ["--crop", "64"],
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def hbe_score(folder):
    with Path(folder, "results.csv").open(encoding="utf-8") as stream:
        return next(float(r["pu21_psnr"]) for r in csv.DictReader(stream) if r["method"] == "hbe")


def test_the_tutorial_leads_from_18_stops_to_a_design_that_covers_them(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my-camera.toml").write_text(*blocks("toml"))
    exec(*blocks("python"), {})
    for line in "".join(blocks("sh")).splitlines():
        _, command, *arguments = shlex.split(line)
        result = cli(command, *arguments, *LESS_WORK.get(command, ()))
        assert result.exit_code == 0, f"{line}\n{result.output}"
        assert command != "design" or "Recommended: " in result.stdout
    capture = hbe_sim.load_capture("studio.sve")
    assert capture.camera.name == "my-camera"
    assert hbe_sim.dynamic_range(capture.camera, capture.levels) >= 18
    assert Path("studio.png").exists()
    assert hbe_score("shifted") < hbe_score("drawn")
