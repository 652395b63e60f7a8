"""The two hedges that are off by default."""

from tests.support import mer, minute, replay, tiny, transcript


def test_a_margin_sends_a_mer_that_the_bare_estimate_would_not_but_serving_ends_at_the_estimate():
    short, long = (0, "fault line=a-b eta_min=20"), (0, "fault line=a-b eta_min=40")
    assert transcript(replay(tiny({"estimate_spread": 0}), short)) == []
    assert transcript(replay(tiny({"estimate_margin": 1, "estimate_spread": 0}), short)) == [
        "0 m1 go b"
    ]
    serve = replay(tiny({"estimate_margin": 1, "estimate_spread": 0}), long, until=25).commands[1]
    assert (serve.action, minute(serve.until)) == ("serve", 40)


def test_an_idle_mer_waits_at_the_centre_only_while_something_is_dark():
    district = tiny({"gather_idle": True}, fleet=[mer("m1", "b"), mer("m2", "d")])
    assert transcript(replay(district, (0, "hold active=no"), until=30)) == []
    result = replay(district, (0, "fault line=a-b eta_min=90"), until=80)
    assert transcript(result) == ["0 m2 go a", "0 m1 serve b 70", "20 m2 standby a"]
