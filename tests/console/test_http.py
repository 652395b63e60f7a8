import signal
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.console.rig import TOKEN, ask
from tests.live import Process, eventually
from tests.support import COMMAND

FAULT = {"type": "fault", "line": "a-b", "by": "night desk"}
EVENTS = "/api/quiet/events"


@pytest.mark.parametrize(
    ("status", "event", "options"),
    [
        (401, FAULT, {"token": None}),
        (401, FAULT, {"token": TOKEN + "x"}),
        (403, FAULT, {"Host": "other.example"}),
        (403, FAULT, {"Origin": "http://other.example"}),
        (403, FAULT, {"Origin": "null"}),
        (403, FAULT, {"Sec_Fetch_Site": "same-site"}),
        (415, FAULT, {"Content_Type": "text/plain"}),
        (413, FAULT | {"note": "x" * 20_000}, {}),
        (400, {"type": "fault", "line": "a-b"}, {}),
        (400, FAULT | {"time": "2026-01-15T07:00Z"}, {}),
        (400, {"type": "snapshot", "state": {}, "by": "night desk"}, {}),
        (400, ["fault"], {}),
    ],
)
def test_a_refused_action_adds_nothing_to_the_stream(rig, status, event, options):
    answer = ask(rig.url, EVENTS, event, **{"token": TOKEN} | options)
    assert (answer[0], list(answer[1])) == (status, ["error"])
    assert rig.room("quiet").stream("events") == []


def test_a_what_if_needs_the_token_too(rig):
    assert ask(rig.url, "/api/quiet/what-if", FAULT)[0] == 401


def test_reading_is_open_on_loopback_but_not_to_other_sites_or_names(rig):
    view = "/api/quiet/view"
    assert ask(rig.url, view)[0] == 200
    assert ask(rig.url, view, Host="other.example")[0] == 403
    assert ask(rig.url, view, Sec_Fetch_Site="cross-site")[0] == 403
    assert ask(rig.url, view, Host="mer.example")[0] == 401
    assert ask(rig.url, view, token=TOKEN, Host="mer.example")[0] == 200


def test_health_is_open_under_any_name_and_metrics_count_as_reading(rig):
    eventually(lambda: ask(rig.url, "/healthz", Host="other.example")[0] == 200)
    assert "dispatcher_leader" in ask(rig.url, "/metrics")[1]
    assert ask(rig.url, "/metrics", Host="other.example")[0] == 403
    assert ask(rig.url, "/metrics", Host="mer.example")[0] == 401
    assert ask(rig.url, "/metrics", token=TOKEN, Host="other.example")[0] == 200


def test_the_page_allows_no_inline_script_and_no_framing(rig):
    policy = ask(rig.url, "/")[2]["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize("path", ["/page/board.html", "/page/..", "/api/other/view"])
def test_only_listed_files_and_districts_are_served(rig, path):
    assert ask(rig.url, path)[0] == 404


def test_a_page_is_sent_only_the_sections_that_it_lacks(rig):
    room = rig.room("http")
    first = eventually(lambda: (v := ask(rig.url, "/api/http/view")[1])["sections"]["plan"] and v)
    again = f"/api/http/view?held={','.join(first['marks'])}"
    assert ask(rig.url, again)[1]["sections"] == {}
    room.tell("repair line=nowhere")
    assert list(eventually(lambda: ask(rig.url, again)[1]["sections"])) == ["rejected"]


def test_run_takes_its_token_from_a_file_and_never_logs_it(rig, tiny_file, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    words = ["--redis", rig.server.url, "--http", "127.0.0.1:0", "--allow-host", "mer.example"]
    with Process(tmp_path, tiny_file, *words, env={"DISPATCHER_TOKEN_FILE": "token"}) as daemon:
        url = eventually(lambda: daemon.logged("listening"))[0]["url"]
        status, sent, _ = ask(url, "/api/tiny/events", FAULT, TOKEN, Host="mer.example")
        verdict = f"/api/tiny/events/{sent['entry']}"
        assert status == 202
        eventually(lambda: ask(url, verdict)[1] == {"verdict": "applied"})
        assert TOKEN not in daemon.stdout + daemon.stderr


@pytest.mark.slow
def test_the_demo_takes_actions_after_its_storm_and_ends_on_ctrl_c(monkeypatch):
    monkeypatch.setenv("BROWSER", "true")
    words = [*COMMAND, "demo", "--console", "--seconds", "0", "--solver", "highs"]
    in_background = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]  # as a shell starts such a job
    with subprocess.Popen([*in_background, *words], stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(line for line in demo.stdout if line.startswith("Console:")).split()[1]
            next(line for line in demo.stdout if "storm is over" in line)
            token = urlsplit(url).fragment.removeprefix("token=")
            assert ask(url, "/api/ieee37/events", FAULT | {"line": "702-705"}, token)[0] == 202
            eventually(lambda: "d" in ask(url, "/api/ieee37/view")[1]["sections"]["grid"]["supply"])
        finally:
            demo.send_signal(signal.SIGINT)
            try:
                demo.communicate(timeout=30)
            finally:
                demo.kill()
    assert demo.returncode == 0
