import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import hbe_sim
from hbe_sim.cli.app import build_app
from hbe_sim.registry.discovery import reload_plugins

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = os.environ.get("HBE_SIM_DATA")
    if not folder:
        pytest.skip("needs real files: set HBE_SIM_DATA to their folder (docs/architecture.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def camera():
    return hbe_sim.load_camera("canon-7d-iso200")


@pytest.fixture
def cli():
    """Runs the command line in this process: ``cli("list").exit_code``."""

    def run(*arguments):
        return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)

    return run


@pytest.fixture
def fresh_registry():
    """For a test that registers or installs something."""
    reload_plugins()
    yield
    reload_plugins()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nIn CI a skipped test is a failure.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
