import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.clipping import DESK, PHONE
from tests.console.rig import Rig

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        if os.environ.get("CI"):
            pytest.fail("chromium is not on PATH, and CI must run the browser tests")
        pytest.skip("chromium is not on PATH; install it to run the browser tests")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()


def watched(browser, size, **options):
    """Fails the test if a script throws, or if the page breaks its own security policy."""
    opened, problems = (
        browser.new_page(viewport={"width": size[0], "height": size[1]}, **options),
        [],
    )
    opened.on("pageerror", lambda error: problems.append(str(error)))
    opened.on("console", lambda line: "Policy" in line.text and problems.append(line.text))
    yield opened
    opened.close()
    assert not problems


@pytest.fixture
def page(browser):
    yield from watched(browser, DESK)


@pytest.fixture
def phone(browser):
    yield from watched(browser, PHONE, has_touch=True, permissions=["geolocation"])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """One daemon for a file of tests, with a district for each test that changes anything."""
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"))
