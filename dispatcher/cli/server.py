"""Finding the Redis server that a command's flags name, and connecting to it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import redis
import typer

from dispatcher.cli.arguments import secret
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.service.redis.connection import Server, parse_url
from dispatcher.service.redis.embedded import running_url
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import Keyspace


def connect(
    district: DistrictIndex, url: str | None, password_file: Path | None, data_dir: Path
) -> AbstractContextManager[Keyspace]:
    return keyspace_of(server_at(url, password_file, data_dir), district.file.name)


def server_at(url: str | None, password_file: Path | None, data_dir: Path) -> Server:
    """The server given, or else the embedded one of a daemon that is running."""
    if url:
        return parse_url(url, secret(password_file, "DISPATCHER_REDIS_PASSWORD"))
    if not (embedded := running_url(data_dir)):
        raise InputError(
            f"no embedded server is running in {data_dir}; start `dispatcher run`, "
            "or give --redis URL"
        )
    return parse_url(embedded)


@contextmanager
def keyspace_of(server: Server, district: str) -> Iterator[Keyspace]:
    """For a command that runs once: a Redis error ends it with status 1."""
    try:
        with server.connect(key(district, "events")) as link:
            yield Keyspace(link, district)
    except redis.RedisError as error:
        typer.echo(f"dispatcher: cannot use {server}: {error}", err=True)
        raise typer.Exit(1) from None
