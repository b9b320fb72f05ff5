"""The system's Chromium, with a record of what a page must never do."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

WALL = {"width": 1920, "height": 1080}
PHONE = {"width": 390, "height": 844}

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, viewport=WALL, server_dies=False, **options):
    """Fails on leaving if the page logged an error or asked anything of another address."""
    faults = []

    def on_console(message):
        if message.type in ("error", "warning") and not (server_dies and "net::ERR_" in message.text):
            faults.append(message.text)

    def on_request(request):
        if urlsplit(request.url).netloc != urlsplit(url).netloc:
            faults.append(f"outside request: {request.url}")

    with browser.new_context(viewport=viewport, reduced_motion="reduce", **options) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", on_request)
        page.goto(url)
        yield page
    assert not faults
