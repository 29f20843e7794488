import pytest

from tests.conftest import require
from tests.support import browser


@pytest.fixture
def page():
    pytest.importorskip("playwright.sync_api", reason="needs the package playwright").expect.set_options(timeout=30_000)
    with browser.page(require(browser.find(), "Chromium")) as opened:
        errors, requests = [], []
        opened.on("pageerror", lambda error: errors.append(error))
        opened.on("request", lambda request: requests.append(request.url))
        yield opened
        assert not errors and opened.evaluate("window.hacked") is None
        assert all(url.startswith(("http://127.0.0.1:", "http://localhost:")) for url in requests)
