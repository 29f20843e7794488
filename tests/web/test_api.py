import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd.core.curves import thin
from tests.support import files
from tests.support.rig import Daemon, Wire

TOKEN = "a-token-of-some-length"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("site")).start()
    for seed in range(5):
        daemon.drop(f"{seed}.csv", files.shot_csv(seed, temperature=f"{100 * seed} C", date=f"2026-03-0{seed + 1}"))
    daemon.wait_for(5)
    yield daemon
    daemon.stop()


def test_paging_and_filters(site):
    seen, query = [], {"limit": 2, "min_temperature": "50C"}
    while (page := site.get("/api/shots", params=query).json())["next"]:
        seen, query = seen + page["items"], query | {"before": page["next"]}
    assert [each["shot"] for each in seen + page["items"]] == ["4", "3", "2", "1"]
    assert [each["count"] for each in site.get("/api/setpoints?until=2026-03-02").json()["items"]] == [1, 1]


def test_a_shots_raw_file_curves_and_revisions(site):
    (shot,) = site.get("/api/shots?max_temperature=280").json()["items"]
    (stored,) = site.get(f"/api/shots/{shot['id']}/files").json()
    assert site.get(f"/api/files/{stored['id']}").content == (site.inbox / "0.csv").read_bytes()
    assert site.get(f"/api/shots/{shot['id']}/curves").json()["record"][1] == pytest.approx(files.rise(0))
    assert site.get(f"/api/shots/{shot['id']}/revisions").json() == [shot]


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/api/shots/99", 404),
        (f"/api/shots/{10**30}", 404),
        (f"/api/files/{10**30}", 404),
        ("/shots/1?revision=-5", 404),
        ("/api/shots?limit=0", 422),
        ("/api/shots?since=soon", 422),
        ("/history?min_temperature=<b>", 422),
        (f"/api/shots?before={10**30}&sample=%00", 200),
        ("/static/../app.py", 404),
    ],
)
def test_bad_requests(site, path, status):
    answer = site.get(path)
    assert answer.status_code == status and "<b>" not in answer.text


def test_openapi_describes_the_result(site):
    described = site.get("/openapi.json").json()
    assert set(described["components"]["schemas"]["Result"]["properties"]) == set(site.shots()[0])
    assert all(list(methods) == ["get"] for methods in described["paths"].values())


def test_the_host_header_is_checked_and_nothing_can_be_written(site):
    hosts = ("localhost:1", "[::1]:1", "rebound.example", "127.0.0.1.rebound.example")
    assert [site.get("/healthz", headers={"Host": host}).status_code for host in hosts] == [200, 200, 400, 400]
    with socket.create_connection(("127.0.0.1", int(site.url.rpartition(":")[2]))) as plain:
        plain.sendall(b"DELETE /api/shots/1 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 405 " in plain.recv(99)


@pytest.mark.long
def test_a_token_is_asked_for_everywhere_once_it_is_set(make_daemon):
    daemon = make_daemon(web_token=TOKEN).start()
    assert {daemon.get(path).status_code for path in ("/", "/api/shots", "/live", "/metrics", "/?token=wrong")} == {401}
    assert daemon.get("/api/shots", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    entered = daemon.get(f"/history?token={TOKEN}&sample=a", follow_redirects=True)
    assert (entered.status_code, entered.url.query) == (200, b"sample=a")
    assert TOKEN not in daemon.log


@pytest.mark.long
def test_browsers_that_never_read_delay_no_measurement(daemon):
    stalled = [socket.socket() for _ in range(30)]
    for each, path in zip(stalled, ["/live", "/plotly.min.js"] * 15, strict=True):
        each.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        each.connect(("127.0.0.1", int(daemon.url.rpartition(":")[2])))
        each.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    try:
        with Wire(daemon.endpoint) as wire:
            wire.send(frames for seed in range(20) for frames in files.messages(str(seed), files.rise(seed)))
            daemon.wait_for(20)
        assert daemon.get("/healthz").status_code == 200
        assert daemon.stop() == 0
    finally:
        for each in stalled:
            each.close()


@given(st.integers(0, 49_999), st.sampled_from([-9.0, 9.0]))
def test_thinning_hides_no_spike(at, height):
    t = np.arange(50_000.0) ** 1.5
    y = np.sin(t / 1e6)
    y[at] = height
    thinned = thin(t, y, 300)
    assert thinned.shape[1] <= 300 and [t[at], height] in thinned.T.tolist() and (np.diff(thinned[0]) > 0).all()
