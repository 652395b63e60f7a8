from tests.support import replay, tiny


def test_a_replay_lists_a_call_for_help_once():
    result = replay(tiny(), (0, "sos mer=m1 lat=51.5 lon=-0.1"), until=30)
    (alert,) = [alert for alert in result.alerts if alert.kind == "sos"]
    assert "51.50000, -0.10000" in alert.message
