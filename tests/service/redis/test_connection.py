"""URLs, TLS, secrets, and finding the master."""

import shutil
import socket
import subprocess
from contextlib import ExitStack

import pytest
import redis

from dispatcher.errors import InputError
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.embedded import free_port
from tests.chaos.topologies import cluster, sentinel
from tests.live import Room, eventually, server_in
from tests.service.rig import quick_daemon, run, wait_for_commands, wait_for_problem

SECRET = "s3cr3t-value"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (f"redis://me:{SECRET}@host/2", "redis://host:6379"),
        (f"rediss://[::1]:7000?password={SECRET}", "rediss://[::1]:7000"),
        (f"redis://:a@b?/#{SECRET}@host", "redis://host:6379"),
        (f"redis+sentinel://a,b:1/g?sentinel_password={SECRET}", "redis+sentinel://a:26379,b:1/g"),
        (f"redis+cluster://:{SECRET}@a,b", "redis+cluster://a:6379,b:6379"),
        (f"unix://:{SECRET}@/run/redis.sock?db=1", "unix:///run/redis.sock"),
    ],
)
def test_a_server_is_shown_without_its_password(url, shown):
    assert str(server := parse_url(url)) == shown
    assert SECRET not in repr(server)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        (f"http://:{SECRET}@host", "must begin with"),
        (f"redis://me:{SECRET}", "not a number"),
        (f"redis://host?password=a@{SECRET}", "%40"),
        (f"redis://host?pasword={SECRET}", "password"),
        ("redis://a,b", "several hosts"),
        ("redis+sentinel://a", "master's name"),
        ("unix:///s?ssl_ca_certs=x", "rediss"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url, words):
    with pytest.raises(InputError, match=words) as refusal:
        parse_url(url)
    assert SECRET not in str(refusal.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_works_and_an_unknown_certificate_is_refused(tmp_path):
    cert, private, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    named = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", private, "-out", cert
    subprocess.run([*make.split(), *named], check=True, capture_output=True)
    options = "--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", private
    options += "--tls-ca-cert-file", cert
    with server_in(tmp_path / "server", *map(str, options), program=tls_binary()) as server:
        room, url = Room(server.url), f"rediss://127.0.0.1:{port}"
        with quick_daemon(url) as daemon:
            wait_for_problem(daemon, "CERTIFICATE_VERIFY_FAILED")
        with quick_daemon(f"{url}?ssl_ca_certs={cert}&ssl_certfile={cert}&ssl_keyfile={private}"):
            room.send("fault line=a-b")
            wait_for_commands(room, "m1 go b")


def tls_binary():
    """The embedded server is built without TLS."""
    return shutil.which("redis-server") or pytest.skip("needs a redis-server built with TLS")


def test_a_password_reaches_no_log_and_no_key(tmp_path, tiny_file):
    with server_in(tmp_path / "server", "--requirepass", f"old-{SECRET}") as server:
        room = Room(server.url, password=f"old-{SECRET}")
        room.send("fault line=a-b")
        with run(tmp_path, tiny_file, server.url, DISPATCHER_REDIS_PASSWORD=SECRET) as daemon:
            eventually(lambda: daemon.logged("redis_unavailable"))
            room.redis.config_set("requirepass", SECRET)
            wait_for_commands(room, "m1 go b")
            assert "password" in room.alerts("redis")[0]
    written = b"".join(path.read_bytes() for path in server.folder.glob("appendonlydir/*"))
    assert b"has resumed" in written and SECRET.encode() not in written
    assert SECRET not in daemon.stdout + daemon.stderr


def test_a_url_to_a_replica_says_what_is_wrong(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as master:
        options = "--replicaof", "127.0.0.1", str(master.getsockname()[1])
        with server_in(tmp_path, *options) as replica, quick_daemon(replica.url) as daemon:
            wait_for_problem(daemon, "has become a replica")


def sentinel_url(*ports):
    return f"redis+sentinel://{','.join(f'127.0.0.1:{port}' for port in ports)}/grid"


def test_a_sentinel_that_names_a_dead_master_or_a_replica_is_passed_over(tmp_path, server):
    with (
        server_in(tmp_path / "old", "--replicaof", "127.0.0.1", str(free_port())) as demoted,
        sentinel(tmp_path, free_port(), down_ms=60_000) as (_, dead),
        sentinel(tmp_path, demoted.port, down_ms=60_000) as (_, stale),
        sentinel(tmp_path, server.port) as (_, sound),
    ):
        assert parse_url(sentinel_url(dead, stale, sound)).locate("")[1] == server.port


def test_an_older_master_is_not_gone_back_to_while_the_newer_one_lives(tmp_path, server):
    with (
        server_in(tmp_path / "newer") as newer,
        sentinel(tmp_path, newer.port, "config-epoch grid 1") as (process, sound),
        sentinel(tmp_path, server.port) as (_, stale),
    ):
        found = parse_url(sentinel_url(sound, stale))
        assert found.locate("")[1] == newer.port
        process.kill()
        process.wait()
        with pytest.raises(redis.ConnectionError, match=f"No master found.*127.0.0.1:{sound}"):
            found.locate("")
        newer.__exit__()
        assert found.locate("")[1] == server.port


@pytest.mark.parametrize(
    "url",
    [
        f"redis+sentinel://:{SECRET}@HOST/grid?sentinel_password={SECRET}",
        f"redis+cluster://:{SECRET}@HOST",
    ],
)
def test_a_failed_search_names_its_cause_and_no_password(url):
    with pytest.raises(redis.ConnectionError, match="refused") as failure:
        parse_url(url.replace("HOST", f"127.0.0.1:{free_port()}")).locate("")
    assert SECRET not in str(failure.value)


def test_a_plain_url_to_the_wrong_node_of_a_cluster_says_what_to_use(tmp_path):
    with ExitStack() as stack:
        nodes = cluster(stack, tmp_path)
        owner = parse_url(nodes[0][0].url.replace(":", "+cluster:", 1)).locate("{tiny}")[1]
        other = next(server for server, _ in nodes if server.port != owner)
        wait_for_problem(stack.enter_context(quick_daemon(other.url)), "redis+cluster://")
