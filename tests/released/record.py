"""Record the `dispatcher` that Python finds.

From `tests/`: python -m released.record VERSION COMMIT
"""

import json
import re
import socket
import sys
import time
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory

import dispatcher

from . import keys, storm, surface, switched
from .outside import printed, server

# The two answers share a schema, but each refuses some of its fields.
REFUSED = [{"type": "ack", "proposal": 1}, {"type": "decline", "alert": "dark", "there": True}]


def record(folder, scratch, commit):
    district = folder / "district.json"
    _save(district, storm.DISTRICT)
    (folder / "events.jsonl").write_text("".join(f"{json.dumps(e)}\n" for e in storm.log()))
    facts = {
        "flags": surface.flags(),
        "python": surface.python(),
        "schemas": surface.schemas(),
        "results": list(surface.results(folder, scratch)),
    }
    with server(scratch) as client:
        facts |= surface.live(folder, scratch, client)
        client.send(storm.UNREAD)
        stored, recorded = keys.dump(client.redis), int(time.time()) + 1
        printed("export", district, "--redis", client.url, "-o", folder / "export.jsonl")
    _save(folder / "switching.json", switched.DISTRICT)
    with server(scratch) as client:
        facts["switching"], key = switched.live(folder / "switching.json", scratch, client)
        held = {
            "recorded_s": int(time.time()) + 1,
            "crew_key": key,
            "keys": keys.dump(client.redis),
        }
        _save(folder / "switching-keys.json", _anonymous(held))
    _save(folder / "surface.json", {name: sorted(set(found)) for name, found in facts.items()})
    _save(folder / "keys.json", _anonymous(stored))
    _save(folder / "release.json", {"commit": commit, "recorded_s": recorded})

    exported = [json.loads(line) for line in (folder / "export.jsonl").read_text().splitlines()]
    if unused := [
        *_unused("district", [storm.DISTRICT]),
        *_unused("event", [*storm.log(), exported[0] | {"id": "", "by": "", "note": ""}, *REFUSED]),
        *(_variables() - facts["variables"]),
    ]:
        sys.exit(f"Nothing was recorded. Add these to storm.py or surface.py: {', '.join(unused)}")
    states = [stored[client.key("state")]["json"]]
    states += [stored[client.key(name)]["json"]["state"] for name in ("checkpoint", "snapshot")]
    states.append(held["keys"][client.key("state")]["json"])
    print("Parts of the state that the storm left empty:", *_unused("state", states))


def _save(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def _anonymous(stored):
    """The leader's name begins with the machine's."""
    host = re.escape(socket.gethostname())
    return json.loads(re.sub(rf'"{host}(?=\W\d)', '"host', json.dumps(stored)))


def _unused(name, documents):
    """The fields of the release's own schema that none of the documents fills."""
    used = set()
    for document in documents:
        root = f"event({document['type']})" if name == "event" else name
        used.update(fact.rpartition(": ")[0] for fact in surface.shape(document, root))
    for path, *_ in surface.parts(json.loads(printed("schema", name)), name):
        pattern = re.escape(path).replace(r"\{\}", r"\.[^.]+")
        if path != name and not any(re.fullmatch(pattern, one) for one in used):
            yield path


def _variables():
    files = Path(dispatcher.__file__).parent.rglob("*.py")
    found = {name for file in files for name in re.findall(r"DISPATCHER_\w+", file.read_text())}
    return found - {"DISPATCHER_CACHE_DIR"}  # trying it here would compile the kernels afresh


def main(version, commit):
    if (target := Path(__file__).with_name(version)).exists():
        sys.exit(f"{target} exists, and a release is recorded only once")
    print(f"Recording {Path(dispatcher.__file__).parent} as {version}")
    with TemporaryDirectory() as folder, TemporaryDirectory() as scratch:
        record(Path(folder), Path(scratch), commit)
        copytree(folder, target)
    target.chmod(0o755)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
