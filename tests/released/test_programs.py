"""A program written against a release keeps working."""

import json

import pytest

from . import surface, switched


def lost(release, part, present):
    promised = json.loads((release / "surface.json").read_text())[part]
    assert promised
    return sorted(set(promised) - set(present))


@pytest.mark.parametrize("part", ["flags", "python", "schemas"])
def test_nothing_that_was_declared_is_lost(release, part):
    assert lost(release, part, getattr(surface, part)()) == []


def test_results_keep_their_fields_and_columns(release, tmp_path):
    assert lost(release, "results", surface.results(release, tmp_path)) == []


@pytest.mark.slow
def test_a_daemon_keeps_its_keys_routes_metrics_and_variables(release, tmp_path, client):
    present = surface.live(release, tmp_path, client)
    parts = ("http", "metrics", "redis", "status", "variables")
    assert [fact for part in parts for fact in lost(release, part, present[part])] == []


@pytest.mark.slow
def test_steps_and_the_public_api_keep_their_fields(switching_release, tmp_path, client):
    present, _ = switched.live(switching_release / "switching.json", tmp_path, client)
    assert lost(switching_release, "switching", present) == []
