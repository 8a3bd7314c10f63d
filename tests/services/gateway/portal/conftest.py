import shutil
import subprocess
import sys
from contextlib import suppress

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from tests.services.gateway.documents.conftest import no_key_of_the_developer  # noqa: F401
from tests.services.gateway.portal.visiting import NUMBERS
from tests.support import unavailable

expect.set_options(timeout=30_000)


def _launch(playwright):
    """The system's Chromium, or else Playwright's own, fetched once."""
    if found := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None):
        with suppress(Error):
            return playwright.chromium.launch(executable_path=found)
    with suppress(Error):
        return playwright.chromium.launch()
    with suppress(Error, subprocess.SubprocessError):
        subprocess.run([sys.executable, "-m", "playwright", "install", "--only-shell", "chromium"], timeout=240)
        return playwright.chromium.launch()
    return unavailable(
        "the portal's tests need Chromium, and Playwright could not fetch or start its own: "
        "run `apt-get install chromium`, or `.venv/bin/playwright install --with-deps chromium`"
    )


@pytest.fixture(scope="module")
def browser():
    """By module, since Playwright keeps an event loop running that other tests must not meet."""
    with sync_playwright() as playwright:
        browser = _launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def sign_in(browser):
    """Signs in by keyboard. Whatever the test does, nothing may be fetched from elsewhere or break the policy."""
    contexts, faults = [], []

    def enter(served, role, participant=None, meters=(), locale="en", phone=False):
        size = {"width": 360, "height": 740} if phone else {"width": 1280, "height": 800}
        contexts.append(browser.new_context(locale=locale, viewport=size, base_url=served.url))
        page = contexts[-1].new_page()
        page.on("request", lambda sent: sent.url.startswith((served.url, "data:")) or faults.append(sent.url))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        page.on("response", lambda answer: answer.status >= 500 and faults.append(answer.url))
        page.goto("/")
        expect(page.locator("#token")).to_be_focused()
        page.keyboard.insert_text(served.token(role, participant, meters, name=f"{role}-{next(NUMBERS)}"))
        page.keyboard.press("Enter")
        page.wait_for_selector("header nav")
        page.wait_for_load_state()
        return page

    yield enter
    for context in contexts:
        context.close()
    assert faults == []
