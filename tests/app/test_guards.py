"""Who gets in, and what the app may touch. Every request goes to the server started here."""

import http.client
import json
import socket
from urllib.parse import quote, urlsplit

import pytest
from browsing import serving
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("outside") / "project"


@pytest.fixture(scope="module")
def app(folder):
    with serving(folder) as address:
        yield urlsplit(address)


def ask(app, path, body=None, **headers):
    connection = http.client.HTTPConnection(app.netloc, timeout=60)
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, named)
    reply = connection.getresponse()
    content = reply.read()
    connection.close()
    return reply.status, content, reply.headers


def upload(app, name, body=b"a,b\n", **headers):
    status, content, _ = ask(app, f"{app.path}upload?name={quote(name, safe='')}", body, **headers)
    return status, json.loads(content) if status != 403 else None


def test_it_listens_on_loopback_with_a_new_token_each_time(app, tmp_path):
    assert app.hostname == "127.0.0.1" and len(app.path) > 30
    with serving(tmp_path) as other:
        assert urlsplit(other).path != app.path
    # A listener on every address would hold this one too.
    socket.create_server(("127.0.0.2", app.port)).close()


def test_a_port_in_use_is_a_clear_error(app, cli):
    assert (
        "Choose another --port" in cli("app", "--port", app.port, "--no-browser", status=2).output
    )


def test_the_page_may_load_only_from_the_app(app):
    status, _, headers = ask(app, app.path)
    assert status == 200 and headers["Content-Security-Policy"].startswith("default-src 'self';")


@pytest.mark.parametrize("tail", ["", "app.js", "lib/", "upload", "download/1"])
def test_nothing_is_served_without_the_token(app, tail):
    for start in ("/", "/wrong/", app.path[:-2] + "/", "/%C3%A9/"):
        assert ask(app, start + tail)[0] == 403


@pytest.mark.parametrize("header", ["Host", "Origin"])
@pytest.mark.parametrize("name", ["example.invalid:{port}", "127.0.0.1:1", "null"])
def test_another_host_or_origin_is_refused(app, folder, header, name):
    given = {header: "http://" * (header == "Origin") + name.format(port=app.port)}
    assert ask(app, app.path, **given)[0] == upload(app, "sent.csv", **given)[0] == 403
    assert not (folder / "sent.csv").exists()


def test_the_websocket_has_the_same_guards(app):
    def opened(host=app.netloc, path=app.path, origin=f"http://{app.netloc}"):
        line = socket.create_connection((app.hostname, app.port))
        return connect(f"ws://{host}{path}websocket/", sock=line, origin=origin, open_timeout=60)

    with opened() as line:
        assert "sessionId" in line.recv(60)
    other = f"example.invalid:{app.port}"
    for wrong in (
        {"path": "/wrong/"},
        {"origin": f"http://{other}"},
        {"host": other, "origin": f"http://{other}"},
    ):
        with pytest.raises(InvalidStatus, match="403"), opened(**wrong):
            pass


def test_an_upload_never_replaces_a_file_or_follows_a_link(app, folder):
    assert [upload(app, "past.csv", body)[1]["name"] for body in (b"1", b"2")] == [
        "past.csv",
        "past-2.csv",
    ]
    assert upload(app, "past.csv", b"1")[1] == {"name": "past.csv"}
    assert (folder / "past.csv").read_bytes() == b"1" and not (folder / "past-3.csv").exists()
    (folder / "link.csv").symlink_to(folder.parent / "target.csv")
    assert upload(app, "link.csv")[1] == {"name": "link-2.csv"}
    assert upload(app, "priorpool.toml")[0] == 400
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("name", ["../up.csv", "..\\up.csv", "{outside}/up.csv", "a/../../.up.csv"])
def test_an_upload_stays_in_the_folder(app, folder, name):
    stored = upload(app, name.format(outside=folder.parent))[1]["name"]
    assert stored.startswith("up") and (folder / stored).is_file()
    assert list(folder.parent.iterdir()) == [folder]


def test_an_upload_obeys_the_limits_before_it_is_taken(app, folder):
    status, reply = upload(app, "huge.xlsx", b"", Content_Length="300000000")
    assert status == 413 and "limit of 200,000,000" in reply["error"]
    assert upload(app, "huge.xlsx", iter([b"x"]))[0] == 411
    assert ask(app, f"{app.path}session/1/upload/1", b"x")[0] == 403
    assert not (folder / "huge.xlsx").exists()


def test_only_what_was_offered_can_be_downloaded(app, folder):
    (folder / "private.csv").write_text("kept")
    for path in ("private.csv", "download/private.csv", "download/..%2Fprivate.csv"):
        assert ask(app, app.path + path)[0] == 404


def test_it_leaves_nothing_behind(tmp_path):
    with serving(tmp_path) as address:
        assert ask(found := urlsplit(address), found.path)[0] == 200
    assert list(tmp_path.iterdir()) == []
