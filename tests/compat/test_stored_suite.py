"""Version 1 of the benchmark, and a folder of its results. The samples are never written again.

Published tables rest on it. Other captures, scenes or scores are a new version of the suite.
"""

import csv
import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

from hbe_sim.benchmark.folder import Folder
from hbe_sim.benchmark.scoring import scores_of
from hbe_sim.benchmark.suite import shipped_suite

HERE = Path(__file__).parent
TEXTS = "case", "sha256", "cfa", "mechanism"


def describe(case):
    """A capture and its truth, with the scores of a picture that no method or demosaicing made."""
    capture, camera = case.capture, case.capture.camera
    stored = (
        np.asarray(array, "<f4").tobytes() for array in (capture.raw, capture.mask, case.truth)
    )
    values = (capture.raw * 1.0 - camera.black_level) / (camera.gain * capture.mask)
    picture = np.maximum(values / capture.exposure_time, 0)
    return {
        "case": case.name,
        "sha256": hashlib.sha256(b"".join(stored)).hexdigest()[:16],
        "cfa": str(capture.cfa or "mono"),
        "mechanism": capture.mechanism,
        **scores_of(np.dstack([picture] * 3) if capture.cfa else picture, case),
    }


def test_suite_1_has_the_same_captures_truths_and_scores():
    with (HERE / "suite-v1.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    suite = shipped_suite()
    assert suite.version == "1"
    for case, row in zip(suite.cases, rows, strict=True):
        expected = {key: text if key in TEXTS else float(text) for key, text in row.items() if text}
        assert describe(case) == pytest.approx(expected, abs=0.011)


def test_a_folder_of_version_1_keeps_its_work_and_knows_its_own_files(tmp_path):
    shutil.copy(HERE / "benchmark-runs-v1.jsonl", tmp_path / "runs.jsonl")
    (tmp_path / "table.md").write_bytes(b"an earlier table")
    folder = Folder(tmp_path)
    assert [outcome["pu21_psnr"] for outcome in folder.journal.outcomes.values() if outcome] == [30]
    folder.write({"table.md": b"a later table"})
    assert (tmp_path / "table.md").read_bytes() == b"a later table"
