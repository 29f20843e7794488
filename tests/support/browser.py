"""Headless Chromium, from the PATH or from FLASHD_BROWSER."""

import os
import shutil
from contextlib import contextmanager

HOSTILE = '<img src=x onerror="window.hacked=1"><b>=1+1</b>'


def find():
    names = (os.environ.get("FLASHD_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def page(program, width=1440, height=900):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program,
            args=["--disable-gpu", "--disable-quic"],
            ignore_default_args=["--disable-back-forward-cache"],
        )
        try:
            yield chromium.new_context(viewport={"width": width, "height": height}).new_page()
        finally:
            chromium.close()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fill(page, name, text):
    page.get_by_role("textbox", name=name).first.fill(text)
