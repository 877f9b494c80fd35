import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# These wait for whole programs or a browser in real time, which no faster code would shorten.
SLOW = (
    "tests/acceptance/",
    "tests/benchmarks/test_soak.py::test_the_command_runs",
    "tests/devices/test_windows.py",
    "tests/docs/test_manual.py::test_the_examples_run",
    "tests/live/web/test_page.py",
    "tests/pytest_plugin/test_live.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
        # Tests that share a fixture of their file go to one worker, which then makes it once.
        fixtures = [definitions[-1] for definitions in item._fixtureinfo.name2fixturedefs.values()]
        if any(fixture.scope == "module" for fixture in fixtures):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(autouse=True)
def _not_a_worker(monkeypatch):
    """A pytest that a test starts is not one of our workers, and the plugin refuses live runs on those."""
    monkeypatch.delenv("PYTEST_XDIST_WORKER_COUNT", raising=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every real component, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("MTDC_FAIL_ON_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
