"""A server with the shipped configuration and roles, and the shipped gateway."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from dispatcher.service.redis.embedded import free_port
from tests.live import Room, binary, eventually

DEPLOY = Path(__file__).parents[2] / "deploy"


class Guarded:
    def __init__(self, folder):
        self.folder, self.port = folder, str(free_port())
        subprocess.run([DEPLOY / "make-secrets.sh", folder], check=True)
        replica = "--masteruser", "replica", "--masterauth", self.password("replica")
        self.options = "--aclfile", str(folder / "users.acl"), *replica

    def password(self, role):
        return (self.folder / f"{role}.password").read_text().strip()

    def login(self, role):
        return f"{role}:{self.password(role)}"

    def url(self, role, port=None):
        return f"redis://{self.login(role)}@127.0.0.1:{port or self.port}"

    def start(self, *options):
        place = "--port", self.port, "--dir", self.folder
        self.process = subprocess.Popen(
            [binary(), DEPLOY / "redis/redis.conf", *place, *self.options, *options],
            stdout=subprocess.DEVNULL,
            env=os.environ | {"LC_ALL": "C"},
        )
        eventually(lambda: Room(self.url("admin")).redis.dbsize() >= 0)

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def gateway(guarded, url=None, *words):
    """Yields a function that gives one field of each command delivered so far, by any run."""
    url, path = url or f"redis://reader@127.0.0.1:{guarded.port}", guarded.folder / "delivered"

    def delivered(field="seq"):
        values = [json.loads(line)[field] for line in path.read_text().split("\n")[:-1]]
        return list(map(int, values)) if field == "seq" else values

    with path.open("a") as out:
        process = subprocess.Popen(
            [sys.executable, DEPLOY / "gateway.py", url, "tiny", guarded.folder / "place", *words],
            stdout=out,
            env=os.environ | {"REDIS_PASSWORD": guarded.password("reader")},
        )
    try:
        yield delivered
    finally:
        process.kill()
        process.wait()
