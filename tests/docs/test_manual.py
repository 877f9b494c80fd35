"""The manual's `sh` and `python` blocks run as written, and its links lead somewhere.

A `console` block is not run: it shows output, or needs a device, a broker or a long time.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.program import CONFIG, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable_blocks(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, _, code in blocks if language in ("sh", "python")]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def run(command, folder):
    """In a process group of its own, so that a block which fails leaves nothing running."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    log = folder / ".output"
    with log.open("w") as output:
        options = {"stdout": output, "stderr": output, "env": {**os.environ, "PATH": path}, "start_new_session": True}
        process = subprocess.Popen(command, cwd=folder, **options)
        try:
            return process.wait(300), log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="the examples are written for bash")
@pytest.mark.xdist_group("example_ports")
@pytest.mark.parametrize("page", list(filter(runnable_blocks, PAGES)), ids=page_name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(CONFIG, tmp_path / "config")
    for language, code in runnable_blocks(page):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        status, output = run(command, tmp_path)
        assert status == 0, f"{code}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page():
    readme = prose(PAGES[0])
    assert [page_name(page) for page in PAGES[1:] if f"]({page_name(page)})" not in readme] == []
