"""The pytest plugin's options and fixtures. Every pytest run loads this file, so it imports the rest only on use."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from mtdc_hil.pytest_plugin.account import Account
    from mtdc_hil.pytest_plugin.benches import SimulatedDevices, SupervisedBench
    from mtdc_hil.pytest_plugin.lab import Lab

_ACCOUNTS: "pytest.StashKey[list[Account]]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("mtdc", "mtdc-hil").addoption
    add("--mtdc-bench", metavar="FILE", help="The bench file for the fixtures mtdc_bench and mtdc_devices.")
    add("--mtdc-live", action="store_true", help="Command the devices that the bench file names, not simulated ones.")
    add("--mtdc-start", action="store_true", help="Start stopped boards for each test, and stop them after it.")
    add("--mtdc-allow-unstable", action="store_true", help="Run live even if the bench file's data are unstable.")
    parser.addini("mtdc_bench", "The default of --mtdc-bench, relative to this file.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "mtdc_plant(resistance, voltage_gain, noise, slowness, stopped, seed): "
        "how the simulated plant differs from the bench file. The test is skipped under --mtdc-live.",
    )
    if config.getoption("mtdc_allow_unstable") and not config.getoption("mtdc_live"):
        raise pytest.UsageError("--mtdc-allow-unstable needs --mtdc-live. A simulated bench runs without it.")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    for account in item.stash.get(_ACCOUNTS, []):
        # As part of the failure, it also reaches the JUnit file.
        if report.failed and hasattr(report.longrepr, "addsection"):
            report.longrepr.addsection("mtdc-hil: the run", account.tell())
        if report.when == "teardown":
            account.discard_untold()
            item.stash[_ACCOUNTS] = []  # pytest keeps every item, and this holds the test's whole history


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    """pytest gives the reason for a skip only when asked, and a green live run must not hide what it left out."""
    if not terminalreporter.config.getoption("mtdc_live"):
        return
    from mtdc_hil.pytest_plugin.messages import NEEDS_SIMULATION

    reasons = [
        (r.nodeid, r.longrepr[2]) for r in terminalreporter.stats.get("skipped", []) if type(r.longrepr) is tuple
    ]
    if ours := [(test, reason) for test, reason in reasons if NEEDS_SIMULATION in reason]:
        terminalreporter.section("not tested on the live bench", yellow=True)
        for test, reason in ours:
            terminalreporter.line(f"{test}: {reason.removeprefix('Skipped: ')}")


@pytest.fixture(scope="session")
def _mtdc_lab(pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory) -> "Lab":
    from mtdc_hil.pytest_plugin.lab import Lab

    return Lab(pytestconfig, tmp_path_factory.mktemp("mtdc-records"))


@pytest.fixture
def mtdc_bench(_mtdc_lab: "Lab", request: pytest.FixtureRequest) -> Iterator["SupervisedBench"]:
    """The bench under its supervisor: simulated in virtual time, or with --mtdc-live on the devices of its file."""
    yield from _mtdc_lab.supervised(request.node, request.node.stash.setdefault(_ACCOUNTS, []))


@pytest.fixture
def mtdc_devices(_mtdc_lab: "Lab", request: pytest.FixtureRequest) -> Iterator["SimulatedDevices"]:
    """The bench's boards with no supervisor, simulated in real time and served over Modbus TCP on loopback."""
    yield from _mtdc_lab.devices(request.node)
