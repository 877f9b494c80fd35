import importlib
import pkgutil
import sys
import textwrap

import pytest

import mtdc_hil
from tests.support.benches import FOUR_TERMINAL


@pytest.fixture(scope="session", autouse=True)
def _imported_beforehand():
    """pytester forgets what an inner run imported. A later test would import it again, which numpy cannot bear."""
    ours = [module.name for module in pkgutil.walk_packages(mtdc_hil.__path__, "mtdc_hil.")]
    for name in [*ours, "concurrent.futures.thread", *([] if sys.platform == "win32" else ["uvloop"])]:
        importlib.import_module(name)


@pytest.fixture
def project(pytester):
    """A user's folder with bench.toml. Calling it writes their tests."""
    (pytester.path / "bench.toml").write_text(FOUR_TERMINAL)

    def write(source):
        pytester.makepyfile(test_user=f"import pytest\nimport mtdc_hil\n{textwrap.dedent(source)}")

    return write
