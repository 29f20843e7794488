"""Tokens and host names."""

import pytest

from tests.support import files
from tests.support.browser import press
from tests.support.pages import serving

TO_LOOK, TO_EDIT = "to+look/with%41==", "to edit & #with+=é"


@pytest.mark.parametrize("written", [TO_LOOK, "to%2Blook%2Fwith%2541%3D%3D"])
def test_a_token_in_the_address_may_be_pasted_or_escaped(lab, written):
    lab.work()
    with serving(lab, web_token=TO_LOOK) as client:
        answer = client.get(f"/history?token={written}&sample=a", follow_redirects=True)
        assert (answer.status_code, answer.url.query) == (200, b"sample=a")


def test_what_programs_send(lab):
    with serving(lab, web_token=TO_LOOK, web_hosts=("Lab.example:8443", "https://other.example/")) as client:
        refused = client.get("/api/shots")
        assert (refused.status_code, refused.headers["content-type"][:10]) == (401, "text/plain")
        assert client.head("/healthz").status_code == 401
        client.headers["Authorization"] = f"bearer {TO_LOOK}"
        head = client.head("/healthz")
        assert (head.status_code, head.content) == (200, b"")
        hosts = ("lab.example:8443", "lab.example", "other.example", "lab.example.elsewhere:8443")
        assert [client.get("/healthz", headers={"Host": host}).status_code for host in hosts] == [200, 200, 200, 400]


@pytest.mark.parametrize(
    "elsewhere", ["//elsewhere.example", "/\\elsewhere.example", "https://elsewhere.example", "/\t/x"]
)
def test_signing_in_leads_to_no_other_site(lab, elsewhere):
    with serving(lab, web_token=TO_LOOK) as client:
        answer = client.post("/sign-in", data={"token": TO_LOOK, "next": elsewhere})
        assert answer.status_code == 303 and answer.next_request.url.host == "127.0.0.1"


@pytest.mark.long
def test_signing_in_to_look_then_to_edit_and_to_a_second_daemon(lab, page):
    from playwright.sync_api import expect

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        press(page, "Sign in")

    lab.take("a.csv", files.shot_csv())
    with serving(lab, web_token=TO_LOOK, web_edit_token=TO_EDIT) as one, serving(lab, web_token=TO_LOOK * 2) as other:
        assert page.goto(f"{one.base_url}shots/1").status == 401
        sign_in("a guess")
        expect(page.locator("#problem")).to_contain_text("not a token")
        sign_in(TO_LOOK)
        expect(page.locator("#estimates")).to_be_visible()

        page.goto(f"{one.base_url}shots/1?token=mistyped")
        expect(page.locator("#problem")).to_contain_text("not a token")
        page.goto(f"{one.base_url}shots/1")
        page.get_by_role("link", name="Sign in to edit").click()
        sign_in(TO_EDIT)
        expect(page.get_by_role("button", name="Leave out…")).to_be_enabled()

        page.goto(str(other.base_url))
        sign_in(TO_LOOK * 2)
        expect(page.locator("#verdict")).to_have_text("pass")
        assert page.goto(f"{one.base_url}shots/1").status == 200
