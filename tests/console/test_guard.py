import pytest

from dispatcher.console.guard import Denied, Guard
from dispatcher.errors import InputError
from tests.console.rig import TOKEN

LOGIN = {"authorization": f"Bearer {TOKEN}"}


def status(guard, need, host="192.0.2.7:8080", **headers):
    try:
        guard.check({"host": host, **headers}, need)
    except Denied as denied:
        return denied.status
    return 200


@pytest.mark.parametrize("host", ["192.0.2.7:8080", "localhost", "[::1]:8080"])
def test_off_loopback_reading_needs_the_token_whatever_the_host_header_says(host):
    guard = Guard(TOKEN, loopback=False)
    assert (status(guard, "read", host), status(guard, "read", host, **LOGIN)) == (401, 200)


def test_off_loopback_with_no_token_set_nothing_can_be_read():
    assert status(Guard(loopback=False), "read", **LOGIN) == 403


def test_with_no_token_set_the_console_is_read_only():
    assert status(Guard(), "read", "localhost:8080") == 200
    assert status(Guard(), "act", "localhost:8080", authorization="Bearer ") == 403


@pytest.mark.parametrize("host", ["", "localhost.example", "x@localhost", "localhost/x", "[::1"])
def test_a_name_that_was_not_allowed_is_refused_even_with_the_token(host):
    guard = Guard(TOKEN, ("MER.example",), loopback=False)
    assert status(guard, "read", host, **LOGIN) == 403
    assert status(guard, "read", "mer.example:443", **LOGIN) == 200


def test_another_site_may_link_to_the_page_and_do_no_more():
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    assert status(Guard(), "nothing", "localhost", **link) == 200
    assert status(Guard(), "read", "localhost", **link) == 403


@pytest.mark.parametrize(
    ("host", "origin", "answer"),
    [
        ("mer.example", "https://mer.example:8443", 200),
        ("mer.example:443", "https://mer.example", 200),
        ("[::1]", "http://[::1]:8443", 200),
        ("mer.example:8443", "https://mer.example:9443", 403),
        ("mer.example:8443", "https://mer.example", 403),
        ("mer.example", "https://mer.example.other.example:8443", 403),
    ],
)
def test_a_proxy_may_drop_the_port_from_the_host(host, origin, answer):
    guard = Guard(TOKEN, ("mer.example",))
    assert status(guard, "nothing", host, origin=origin) == answer
    assert status(guard, "act", host, origin=origin, **LOGIN) == answer


@pytest.mark.parametrize("token", ["brief", "with a space in the middle"])
def test_a_weak_token_is_refused_without_being_quoted(token):
    with pytest.raises(InputError, match="at least 16") as caught:
        Guard(token)
    assert token not in str(caught.value)
