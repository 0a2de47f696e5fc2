"""Score the built-in methods on the benchmark, and store the scores that ship with the package.

    python benchmarks/suite/built_in_scores.py [METHOD...]

Run it whenever a change moves a score, and before a release. Name methods to renew only their
scores, with each of their presets. An interrupted run resumes from ``build/benchmark``.
"""

import sys
from pathlib import Path

from hbe_sim.benchmark.entrants import choose_entrants
from hbe_sim.benchmark.folder import Folder
from hbe_sim.benchmark.running import Benchmark
from hbe_sim.benchmark.shipped import ship
from hbe_sim.benchmark.suite import shipped_suite
from hbe_sim.benchmark.tables import markdown
from hbe_sim.cli.console import progress_bar
from hbe_sim.registry.discovery import OWN_DISTRIBUTION, get_method

WORK = Path(__file__).parents[2] / "build" / "benchmark"

if __name__ == "__main__":
    named = [get_method(name) for name in sys.argv[1:]]
    built_in = {
        entrant.columns["method"]: entrant.method
        for entrant in choose_entrants("all", {})
        if entrant.columns["plugin"] == OWN_DISTRIBUTION
    }
    renewed = [name for name, method in built_in.items() if method in named or not named]
    with progress_bar("Scoring") as progress:
        rows = Benchmark(shipped_suite(), Folder(WORK), renewed, {}, {}).work(1, progress)
    rows = [row for row in rows if row.method in built_in]
    ship(rows)
    print(markdown(rows))
    print(f"{sum(row.seconds or 0 for row in rows):.0f} processor seconds in all")
