"""What a program may rely on, as short facts. A later release may add facts, and must lose none."""

import inspect
import json
import re
from collections import defaultdict

from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel, TypeAdapter

import dispatcher

from . import storm
from .outside import NAME, command, complaint, daemon, fetch, free_port, printed, wait_for

KEYS = "events commands proposals alerts rejected remarks state plan fleet status"
STATUS = "cursor applied rejected unchanged duplicates seq heartbeat leader district"
_KINDS = {bool: "boolean", int: "number", float: "number", str: "string", list: "array"}


def shape(value, path):
    """The type of each part of a JSON value that is not null."""
    if value is not None:
        yield f"{path}: {_KINDS.get(type(value), 'object')}"
    if isinstance(value, dict):
        for name, part in value.items():
            yield from shape(part, f"{path}.{name}")
    elif isinstance(value, list):
        for part in value:
            yield from shape(part, f"{path}[]")


def parts(schema, path):
    """Each place in a JSON Schema: its path, the forms that it takes, and whether it is required.

    The names of the schema's classes are internal, and so are left out.
    """

    def forms(node):
        if "$ref" in node:
            return forms(schema["$defs"][node["$ref"].rpartition("/")[2]])
        either = node.get("anyOf") or node.get("oneOf")
        return [form for one in either for form in forms(one)] if either else [node]

    def walk(node, path, required):
        yield path, node, forms(node), required
        for form in forms(node):
            fields = form.get("properties", {})
            tags = _values(fields.get("type", {}))
            for prefix in [f"{path}({tag})" for tag in tags] or [path]:
                for name, field in fields.items():
                    yield from walk(field, f"{prefix}.{name}", name in form.get("required", ()))
            for word, suffix in (("items", "[]"), ("additionalProperties", "{}")):
                if isinstance(form.get(word), dict):
                    yield from walk(form[word], path + suffix, True)

    return walk(schema, path, True)


def _values(form):
    return [form["const"]] if "const" in form else form.get("enum", [])


def _schema_facts(schema, name, result):
    """An input may come to take more types. A result may not, nor make a field optional."""
    for path, node, forms, required in parts(schema, name):
        kinds = sorted({form.get("format") or form.get("type", "any") for form in forms})
        if result:
            yield f"{path}: {' or '.join(kinds)}"
            yield from [f"{path} is always there"] * required
        else:
            yield from (f"{path} takes {kind}" for kind in kinds)
            if not required:
                default = node.get("default")
                plain = isinstance(default, int | float | str) and name == "district"
                yield f"{path} is optional" + f", and {default} by default" * plain
        yield from (f"{path} may be {value}" for form in forms for value in _values(form))


def schemas():
    for name, schema in json.loads(printed("schema")).items():
        yield from _schema_facts(schema, name, result=name in ("command", "plan"))
    yield from _schema_facts(TypeAdapter(dispatcher.Replay).json_schema(), "replay", result=True)


def flags(*words):
    text, name = printed(*words, "--help"), " ".join(("dispatcher", *words))
    yield name
    sections = dict(re.findall(r"^(\w+):\n((?:  .*\n)+)", text, re.MULTILINE))
    arguments, options, commands = (
        re.split(r"^  (?=\S)", sections.get(title, ""), flags=re.MULTILINE)[1:]
        for title in ("Arguments", "Options", "Commands")
    )
    for place, entry in enumerate(arguments, 1):
        yield f"{name}, argument {place}"
        yield from (f"{name}, argument {place} may be {choice}" for choice in _choices(entry))
    needed = [f"argument {n}" for n, entry in enumerate(arguments, 1) if "required]" in entry]
    for entry in options:
        head = re.split(r"  |\n", entry)[0]
        spellings = re.findall(r"(?:^|[,/] )(--?[\w-]+)", head)
        valued = not head.endswith(spellings[-1])
        needed += [max(spellings, key=len)] * ("required]" in entry)
        for flag in spellings:
            yield f"{name} {flag}" + " VALUE" * valued
            yield from (f"{name} {flag} {choice}" for choice in _choices(head))
        if default := re.search(r"\[default: ([^;\]]+)", " ".join(entry.split())):
            yield f"{name} {max(spellings, key=len)} is {default[1]} by default"
    yield f"{name} needs {', '.join(needed) or 'nothing'}"
    for entry in commands:
        yield from flags(*words, entry.split()[0])


def _choices(text):
    found = re.search(r"[\w-]+(\|[\w-]+)+", text)
    return found[0].split("|") if found else []


def python():
    for name in dispatcher.__all__:
        thing = getattr(dispatcher, name)
        yield name
        if inspect.isfunction(thing):
            yield from _signature(name, thing)
        elif inspect.isclass(thing) and issubclass(thing, BaseModel):
            yield from (f"{name}.{field}" for field in thing.model_fields)
            yield from [f"{name} is frozen"] * thing.model_config.get("frozen", False)
            for member in set(dir(thing)) - set(dir(BaseModel)):
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(thing, member)):
                        yield from _signature(f"{name}.{member}", method)
        elif inspect.isclass(thing):
            bases = (base for base in thing.__mro__ if base.__module__ == "builtins")
            yield from (f"{name} is a {base.__name__}" for base in bases)


def _signature(name, function):
    needed = []
    for place, one in enumerate(inspect.signature(function).parameters.values(), 1):
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {one.name} in place {place}"
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {one.name} by name"
        if one.default is not one.empty:
            yield f"{name} has {one.name}={one.default!r}"
        elif one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            needed.append(one.name)
    yield f"{name} needs {', '.join(needed)}"


def results(release, scratch):
    district, log = release / "district.json", release / "events.jsonl"
    sheet, extra = scratch / "sheet.csv", scratch / "what-if.jsonl"
    extra.write_text('{"type": "fault", "line": "to-mill"}\n')
    for name, more in (("plan", ["--what-if", extra]), ("replay", [])):
        text = printed(name, district, log, "--json", "--solver", "highs", "--csv", sheet, *more)
        yield from shape(json.loads(text), name)
        headings = sheet.read_text("utf-8-sig").splitlines()[0].split(",")
        yield from (f"{name} --csv, column {n}: {word}" for n, word in enumerate(headings, 1))
    yield from shape(json.loads(printed("check", district, "--json")), "check")
    yield f"bad input exits {command('check', scratch / 'absent.json').code}"


def live(release, scratch, client):
    """Run a daemon through the storm and kill it. Environment variables give its access."""
    district, port, facts = release / "district.json", free_port(), defaultdict(set)
    password, token = "a-test-password", "a-test-token-of-some-length"
    client.redis.execute_command("ACL", "SETUSER", "u", "on", f">{password}", "~*", "&*", "+@all")
    variables = {
        "DISPATCHER_REDIS_URL": f"redis://u@127.0.0.1:{client.port}",
        "DISPATCHER_REDIS_PASSWORD": password,
        "DISPATCHER_TOKEN": token,
        "DISPATCHER_ALLOW_HOST": "other.example console.example",
    }
    options = ("--http", f"127.0.0.1:{port}", "--keep-events", storm.KEEP_EVENTS)
    with daemon(scratch, district, *options, **variables):
        facts["variables"].update(_path_variables(district, scratch, client))
        wait_for("a leader", lambda: client.status.get("leader"))
        storm.blow(client)
        headers = {"Host": "console.example", "Authorization": f"Bearer {token}"}
        facts["http"].update(_http(port, headers))
        client.wait_until_read(client.redis.xrevrange(client.key("events"), count=1)[0][0])
        facts["metrics"].update(_metrics(fetch(port, "/metrics", headers)[1]))
        facts["redis"].update(_redis(client))
        status = json.loads(printed("status", district, "--json", "--redis", client.url))
        status["status"] = {k: v for k, v in status["status"].items() if k in STATUS.split()}
        status |= {"state": {}, "plan": {}}  # their schemas stand for these
        facts["status"].update(shape(status, "status"))
        if fetch(port, "/api", headers)[0] == 200:  # which takes all four to have been heeded
            facts["variables"].update(variables)
    return facts


def _http(port, headers):
    """The bodies under `/api` serve the page and may change, so only their addresses are kept."""
    api = f"/api/{NAME}"
    for path in ("/", "/healthz", "/metrics", "/api", f"{api}/chart", f"{api}/view"):
        yield f"GET {path}: {fetch(port, path, headers)[0]}"
        stranger = {"Host": headers["Host"]}
        yield f"GET {path} with no token: {fetch(port, path, stranger)[0]}"
    yield from shape(json.loads(fetch(port, "/healthz", headers)[1]), "/healthz")
    event = {"type": "fault", "line": "to-farm", "eta_min": 310, "by": "control room"}
    for path in (f"{api}/what-if", f"{api}/events"):
        yield f"POST {path}: {fetch(port, path, headers, event)[0]}"
    yield f"GET {api}/events/ENTRY: {fetch(port, f'{api}/events/1-0', headers)[0]}"


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("dispatcher_") and not family.name.endswith("_created"):
            for sample in family.samples:
                yield f"{sample.name}{{{','.join(sorted(sample.labels))}}}: {family.type}"


def _redis(client):
    """Any other key or status field is the daemon's own."""
    for name in KEYS.split():
        if (kind := client.redis.type(client.key(name))) != "none":
            yield f"{name} is a {kind}"
        if kind == "stream" and name != "events":
            for fields in client.stream(name):
                yield from (f"{name} has {field}" for field in fields)
    yield from (f"status has {field}" for field in STATUS.split() if field in client.status)
    for text in client.redis.hvals(client.key("fleet")):
        yield from shape(json.loads(text), "fleet{}")


def _path_variables(district, scratch, client):
    """Each of these is heeded if the complaint names the path that it held."""
    absent = str(scratch / "absent")
    for variable, more in (
        ("DISPATCHER_DATA_DIR", []),
        ("DISPATCHER_REDIS_PASSWORD_FILE", ["--redis", client.url]),
    ):
        if absent in command("status", district, *more, **{variable: absent}).err:
            yield variable
    # With no such district either, `run` ends whichever it complains of.
    words = ("run", scratch / "nothing.json", "--http", "127.0.0.1:0", "--redis", client.url)
    if absent in complaint(scratch, *words, DISPATCHER_TOKEN_FILE=absent):
        yield "DISPATCHER_TOKEN_FILE"
