"""Headless Chromium that fails on a console error or a request to another host."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser


@contextlib.contextmanager
def watched_tab(browser, home):
    """A tab of laptop size. Requests that are not for `home` are stopped, and count as faults."""
    faults = []

    def stop(route):
        faults.append(f"request for {route.request.url}")
        route.abort()

    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(90_000)
        context.route(lambda url: not url.startswith((home, "data:", "blob:")), stop)
        tab = context.new_page()
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        yield tab
    assert not faults
