"""Finding the master through Sentinel or in a Cluster.

redis-py does the asking. Its clients for both retry writes, so only the address is taken from them.
Each question uses clients of its own, so that threads need no lock and cannot hold each other up.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode, NodesManager
from redis.crc import key_slot
from redis.exceptions import RedisClusterException
from redis.retry import Retry

Host = tuple[str, int]
Master = Mapping[str, Any]  # as a Sentinel describes it
ASK_S = 1.0  # for each Sentinel or node, before the next is asked
_QUICK = {"protocol": 2, "socket_timeout": ASK_S, "socket_connect_timeout": ASK_S}


class _Client(redis.Redis):
    def __init__(self, address: Host, options: Mapping[str, Any]) -> None:
        super().__init__(*address, retry=Retry(NoBackoff(), 0), **options)
        self.address = address

    def __repr__(self) -> str:
        """It is quoted in errors, and redis-py's own lists every option."""
        return "{}:{}".format(*self.address)


class _Group(redis.Sentinel):
    def __init__(self, clients: list[_Client], accept: Callable[[Master], bool]) -> None:
        super().__init__([])
        self.sentinels, self._accept = list(clients), accept

    def check_master_state(self, state: Master, service_name: str) -> bool:
        is_up = super().check_master_state(state, service_name)  # type: ignore[no-untyped-call]
        return is_up and self._accept(state)


class Sentinels:
    """A Sentinel that restarts with its first configuration names the first master.

    redis-py passes over it only once it has marked that master down, by default after 30 s. So an
    answer is also checked against the server that it names, and against the last answer.
    """

    def __init__(
        self,
        hosts: Sequence[Host],
        name: str,
        options: Mapping[str, Any],
        is_master: Callable[[Host], bool],
    ) -> None:
        self._hosts, self._name, self._is_master = hosts, name, is_master
        self._options = {**options, **_QUICK}
        self._last: tuple[int, Host] | None = None  # the epoch, which each failover raises

    def locate(self, key: str) -> Host:
        with ExitStack() as stack:
            clients = [stack.enter_context(_Client(host, self._options)) for host in self._hosts]
            group: Any = _Group(clients, self._accept)
            host, port = group.discover_master(self._name)
        self._hosts = [client.address for client in group.sentinels]  # the one that knew is first
        return host, port

    def _accept(self, state: Master) -> bool:
        epoch, named, last = int(state["config-epoch"]), (state["ip"], state["port"]), self._last
        outdated = last and epoch < last[0] and named != last[1] and self._is_master(last[1])
        if outdated or not self._is_master(named):
            return False
        self._last = epoch, named
        return True


class Cluster:
    """Every node that has been seen is a seed, so those in the URL may die."""

    def __init__(self, seeds: Sequence[Host], options: Mapping[str, Any]) -> None:
        self._seeds, self._options = seeds, {**options, **_QUICK}
        self._seen: list[Host] = []

    def locate(self, key: str) -> Host:
        hosts, slot = dict.fromkeys([*self._seen, *self._seeds]), key_slot(key.encode())
        nodes = [ClusterNode(*host) for host in hosts]  # type: ignore[no-untyped-call]
        try:
            # Not `RedisCluster`, which also needs the right to run COMMAND.
            with closing(NodesManager(nodes, **self._options)) as cluster:
                self._seen = [(node.host, node.port) for node in cluster.nodes_cache.values()]
                master = cluster.slots_cache[slot][0]
        except RedisClusterException as error:
            raise redis.ConnectionError(str(_first_cause(error))) from error
        except LookupError:
            raise redis.ConnectionError(f"no node of the cluster serves slot {slot}") from None
        return master.host, master.port


def _first_cause(error: BaseException) -> BaseException:
    """redis-py reports every refusal, a missing permission too, as cluster mode being off."""
    while isinstance(error, RedisClusterException) and (
        cause := error.__cause__ or error.__context__
    ):
        error = cause
    return error
