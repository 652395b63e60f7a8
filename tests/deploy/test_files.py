"""The deployment files, under real validators, and against the command that they run."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
import yaml
from prometheus_client import generate_latest

import dispatcher
from dispatcher.cli import app
from dispatcher.service.observe.metrics import SERVICE_ALERTS, Health, Metrics
from tests.support import tiny, tiny_data

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd/dispatcher@.service"
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
DEPLOYMENT = next(yaml.safe_load_all((DEPLOY / "kubernetes/dispatcher.yaml").read_text()))
POD = DEPLOYMENT["spec"]["template"]["spec"]


def validate(tool, *words):
    path = shutil.which(tool, path=Path(sys.executable).parent) or shutil.which(tool)
    if not path:
        pytest.skip(f"needs {tool}")
    done = subprocess.run([path, *words], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_compose_fits_its_schema():
    validate("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


def test_the_manifests_fit_the_kubernetes_schemas():
    said = validate("kubernetes-validate", "--strict", *DEPLOY.glob("kubernetes/*.yaml"))
    assert said.count("passed") == 5


def test_systemd_accepts_the_unit_and_rates_it_well_confined(tmp_path):
    unit = tmp_path / "dispatcher@north.service"
    unit.write_text(UNIT.read_text().replace("/opt/dispatcher/bin/dispatcher", sys.executable))
    assert unit.name not in validate("systemd-analyze", "verify", unit)
    validate("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_prometheus_accepts_its_configuration():
    validate("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")


def test_each_prometheus_alert_fires_on_its_fault_and_none_on_a_sound_pair():
    validate("promtool", "test", "rules", cases := Path(__file__).with_name("alert-cases.yml"))
    assert all(rule["alert"] in cases.read_text() for rule in RULES)


def test_the_rules_use_only_metrics_that_exist():
    Health("north", metrics := Metrics())
    served = set(re.findall(r"^dispatcher_\w+", generate_latest(metrics.registry).decode(), re.M))
    assert {
        name for rule in RULES for name in re.findall(r"dispatcher_\w+", rule["expr"])
    } <= served


def test_the_alerts_page_covers_every_alert():
    source = "".join(path.read_text() for path in (ROOT / "dispatcher/orders").rglob("*.py"))
    kinds = {*SERVICE_ALERTS, *re.findall(r'(?:now, kind=|alert\(now, )"(\w+)"', source)}
    page = (ROOT / "docs/alerts.md").read_text()
    assert [n for n in (*kinds, *(r["alert"] for r in RULES)) if f"| `{n}` |" not in page] == []


def test_compose_builds_its_image_once_and_never_pulls_it():
    ours = [service for service in SERVICES.values() if "mer-dispatcher" in service["image"]]
    assert [("build" in s, s["pull_policy"]) for s in ours] == [(True, "build"), (False, "never")]


def test_each_way_of_deploying_raises_the_limit_on_open_files(tmp_path):
    assert "\nLimitNOFILE=16384\n" in UNIT.read_text()
    assert {service["ulimits"]["nofile"]["soft"] for service in SERVICES.values()} == {16384}
    (program := tmp_path / "dispatcher").write_text('#!/bin/sh\necho "$(ulimit -Sn)" "$@"\n')
    program.chmod(0o700)
    container, low = POD["containers"][0], 'ulimit -Sn 64; ulimit -Hn 200; exec "$@"'
    said = subprocess.run(
        ["sh", "-c", low, "sh", *container["command"], *container["args"]],
        env={"PATH": f"{tmp_path}:/usr/bin:/bin"},
        capture_output=True,
        text=True,
    )
    assert said.stdout.split() == ["200", *container["args"]]


def district_paths():
    """Where each way of deploying puts the district file."""
    compose = SERVICES["standby"]["volumes"][0].split(":")[-2]
    folder = POD["containers"][0]["volumeMounts"][0]["mountPath"]
    mapped = f"{folder}/{POD['volumes'][0]['configMap']['items'][0]['path']}"
    copied = re.search(r"^COPY .* (\S+)$", (DEPLOY / "district.Dockerfile").read_text(), re.M)[1]
    return compose, mapped, copied


@pytest.mark.parametrize("dump", [json.dumps, yaml.safe_dump])
def test_a_district_in_either_form_opens_where_it_is_mounted(tmp_path, dump):
    paths = district_paths()
    assert paths[:2] == (SERVICES["standby"]["command"][1], POD["containers"][0]["args"][1])
    for path in paths:
        (file := tmp_path / Path(path).name).write_text(dump(tiny_data()))
        assert dispatcher.load_district(file) == tiny()


def test_a_district_in_the_image_needs_no_config_map_and_is_under_no_mount():
    path, mounts = Path(district_paths()[2]), POD["containers"][0]["volumeMounts"]
    assert POD["volumes"][0]["configMap"]["optional"]
    assert not any(path.is_relative_to(mount["mountPath"]) for mount in mounts)
    assert f"`{path}`" in (ROOT / "docs/operations.md").read_text()


def launches():
    yield SERVICES["standby"]["command"], list(SERVICES["standby"]["environment"])
    container = POD["containers"][0]
    yield container["args"], [variable["name"] for variable in container["env"]]
    command = re.search(r"^ExecStart=(.*)", UNIT.read_text(), re.M)[1]
    yield shlex.split(command)[1:], re.findall(r"(DISPATCHER_\w+)=", UNIT.read_text())


@pytest.mark.parametrize(("words", "variables"), list(launches()))
def test_each_launch_uses_flags_and_variables_that_run_has(words, variables):
    command = typer.main.get_command(app).commands[words[0]]
    assert command.make_context("run", words[1:]).params["http"]
    assert "DISPATCHER_TOKEN_FILE" in variables
    assert set(variables) <= {parameter.envvar for parameter in command.params}
