"""Clients that hold connections open cannot keep the daemon from Redis, or others from HTTP."""

import asyncio
import http.client
import json
import socket
import threading
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import uvicorn
from starlette.responses import Response, StreamingResponse

from dispatcher.console import connections
from tests.console.rig import ask
from tests.live import Process, eventually
from tests.service.rig import wait_for_commands
from tests.support import COMMAND, mer, tiny_data

HEAD = b"POST /v1/osmand HTTP/1.1\r\nHost: localhost\r\nContent-Length: 50\r\n\r\n"
UNFINISHED = [b"", HEAD[:30], HEAD + b"id="]
LONG = 2**24  # more than the kernel's buffers take


async def app(scope, receive, send):
    async def parts():
        for _ in range(3):
            await asyncio.sleep(connections.REQUEST_S)
            yield b"part"

    if scope["path"] == "/v1/osmand":
        while (await receive()).get("more_body"):
            pass
    body = bytes(LONG * (scope["path"] == "/long"))
    response = StreamingResponse(parts()) if scope["path"] == "/feed" else Response(body)
    await response(scope, receive, send)


@pytest.fixture
def impatient(monkeypatch):
    """A server that waits only briefly for a request, and its address."""
    monkeypatch.setattr(connections, "REQUEST_S", 0.5)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=connections.Acceptor(server, listener, 0).run)
        thread.start()
        yield server, listener.getsockname()
        server.should_exit = server.force_exit = True
        thread.join()


def opened(stack, address, sent):
    client = stack.enter_context(socket.create_connection(address, timeout=30))
    client.sendall(sent)
    return client


def is_dropped(client):
    """It reads to the end, and so fails by its timeout if the connection is kept."""
    try:
        while client.recv(2**20):
            pass
    except ConnectionResetError:
        pass
    return True


@pytest.mark.slow
def test_a_client_that_keeps_the_server_waiting_is_dropped(impatient):
    server, address = impatient
    whole, long = (b"GET %s HTTP/1.1\r\nHost: x\r\n\r\n" % path for path in (b"/", b"/long"))
    with ExitStack() as stack:
        sent = [*UNFINISHED, whole + HEAD + b"id=", long, long * 3]
        clients = [opened(stack, address, each) for each in sent]
        dripping = opened(stack, address, b"GET /")
        with pytest.raises(ConnectionError):
            for _ in range(600):
                time.sleep(0.05)
                dripping.sendall(b"a")
        eventually(lambda: not server.server_state.connections)
        assert all(map(is_dropped, clients))


@pytest.mark.slow
def test_an_answer_that_takes_long_is_not_cut_off(impatient):
    connection = http.client.HTTPConnection(*impatient[1], timeout=30)
    connection.request("GET", "/feed")
    assert connection.getresponse().read() == b"part" * 3
    connection.close()


@pytest.mark.slow
def test_past_the_file_limit_http_answers_and_a_clearance_stands_a_mer_down(room, tmp_path):
    (file := tmp_path / "tiny.json").write_text(json.dumps(tiny_data(fleet=[mer(start="b")])))
    limited = ["sh", "-c", 'ulimit -n 200; exec "$@"', "sh", *COMMAND]
    words = file, "--redis", room.url, "--solver", "highs", "--http", "127.0.0.1:0"
    with Process(tmp_path, *words, program=limited) as daemon, ExitStack() as stack:
        url = eventually(lambda: daemon.logged("listening"))[0]["url"]
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 serve b")
        address = urlsplit(url).hostname, urlsplit(url).port
        clients = [opened(stack, address, UNFINISHED[n % 3]) for n in range(230)]
        assert ask(url, "/crew")[0] == 200
        assert is_dropped(clients[0])

        room.redis.client_kill_filter(_type="normal", skipme=True)
        room.send("clearance bus=c")
        wait_for_commands(room, "m1 standby b")
        eventually(lambda: ask(url, "/healthz")[0] == 200)
        assert "Too many open files" not in daemon.stderr
        assert 0 < len(daemon.logged("http_connection_dropped")) <= 40
