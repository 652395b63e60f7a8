"""Real failovers, under Sentinel and in a Cluster of three masters and their replicas."""

import os
import subprocess
import time
from contextlib import ExitStack, contextmanager
from itertools import count

from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.embedded import free_port
from dispatcher.service.redis.keys import key
from tests.chaos.crew import Crew, Outcome
from tests.chaos.flow import Flow, district_file
from tests.live import Room, binary, eventually, paused, server_in

_SLOTS = 16_384
# A cluster lists a replica only once something has been sent to it, if only a ping.
QUICK_SYNC = "--repl-diskless-sync-delay", "0", "--repl-ping-replica-period", "1"


@contextmanager
def sentinel(folder, master_port, *settings, quorum=2, down_ms=2000, port=None):
    """Yields its process and its port."""
    port = port or free_port()
    config = folder / f"sentinel-{port}.conf"
    watch = [
        f"monitor grid 127.0.0.1 {master_port} {quorum}",
        f"down-after-milliseconds grid {down_ms}",
        "failover-timeout grid 5000",
        *settings,
    ]
    lines = [f"port {port}", "bind 127.0.0.1", f"dir {folder}", *(f"sentinel {w}" for w in watch)]
    config.write_text("\n".join(lines) + "\n")
    process = subprocess.Popen(
        [binary(), config, "--sentinel"],
        stdout=subprocess.DEVNULL,
        env=os.environ | {"LC_ALL": "C"},
    )
    try:
        eventually(Room(f"redis://127.0.0.1:{port}").redis.ping)
        yield process, port
    finally:
        process.kill()
        process.wait()


def run_sentinel(folder, seed):
    outcome, name = Outcome(), "watched"
    with ExitStack() as stack:
        master = stack.enter_context(server_in(folder / "a", *QUICK_SYNC))
        stack.enter_context(server_in(folder / "b", "--replicaof", "127.0.0.1", str(master.port)))
        eventually(lambda: Room(master.url).redis.info().get("slave0", {}).get("state") == "online")
        sentinels = [stack.enter_context(sentinel(folder, master.port)) for _ in range(3)]
        for _, port in sentinels:
            client = Room(f"redis://127.0.0.1:{port}").redis
            eventually(lambda c=client: c.sentinel_master("grid")["num-other-sentinels"] == 2)
        url = f"redis+sentinel://{','.join(f'127.0.0.1:{port}' for _, port in sentinels)}/grid"
        files = [district_file(folder, name)]
        crew = stack.enter_context(Crew(folder, files, url, [url, url], "--wait-replicas", 1))
        crew.wait_until_ready()
        with Flow(url, name, seed) as flow:
            crew.wait_for_progress(name)
            with paused(sentinels[0][0]):
                time.sleep(1.5)  # shorter than what sends a Sentinel into its protective mode
            time.sleep(2)
            master.process.kill()
            began = time.monotonic()
            eventually(lambda: crew.room(name).url != master.url, 90)
            crew.wait_for_progress(name)
            outcome.figures["from the master's death to dispatching, s"] = _since(began)
            time.sleep(2)
            stops = crew.room(name).alerts("redis")
            _restart_stale(stack, folder, sentinels[0], master)
            time.sleep(3)
            if crew.room(name).alerts("redis") != stops:
                outcome.faults.append("a stale Sentinel stopped the dispatching")
        if not crew.room(name).alerts("replication"):
            outcome.faults.append("the new master has no replica, and no alert says so")
        crew.audit({name: flow}, outcome, lossless=False)
    return outcome


def _restart_stale(stack, folder, running, first_master):
    """With its first configuration, and slow to see that the master it names is dead."""
    process, port = running
    process.kill()
    process.wait()
    stack.enter_context(sentinel(folder, first_master.port, down_ms=30_000, port=port))


def _since(began):
    return round(time.monotonic() - began, 1)


def cluster(stack, folder, *options, masters=3, replicas=False, login=""):
    """Each node, with a connection to it: the masters, and then a replica of each."""
    nodes, buses = [], [str(free_port()) for _ in range(masters * (1 + replicas))]
    for number, bus in enumerate(buses):
        joined = "--cluster-enabled", "yes", "--cluster-port", bus, *QUICK_SYNC, *options
        server = stack.enter_context(server_in(folder / f"node-{number}", *joined))
        link = stack.enter_context(parse_url(server.url.replace("//", f"//{login}@")).connect(""))
        if number < masters:
            first, last = number * _SLOTS // masters, (number + 1) * _SLOTS // masters - 1
            link.call("CLUSTER", "ADDSLOTSRANGE", first, last)
        link.call("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        nodes.append((server, link))
    for (server, _), bus in zip(nodes[1:], buses[1:], strict=True):
        nodes[0][1].call("CLUSTER", "MEET", "127.0.0.1", server.port, bus)
    for (_, master), (_, replica) in zip(nodes, nodes[masters:], strict=False):
        _replicate(master, replica)
    for _, link in nodes:
        eventually(lambda link=link: _serves_all(link, 1 + replicas))
    return nodes


def _replicate(master, replica):
    name = master.call("CLUSTER", "MYID")
    eventually(lambda: name in replica.call("CLUSTER", "NODES"))
    replica.call("CLUSTER", "REPLICATE", name)
    eventually(lambda: b"master_link_status:up" in replica.call("INFO", "replication"))


def _serves_all(link, copies):
    listed = all(len(slots[2:]) == copies for slots in link.call("CLUSTER", "SLOTS"))
    return listed and b"cluster_state:ok" in link.call("CLUSTER", "INFO")


def _move_slot(name, nodes):
    """From the first node to the second, as a resharding does."""
    (_, source), (target_server, target), (_, third) = nodes
    slot = source.call("CLUSTER", "KEYSLOT", key(name, "events"))
    target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.call("CLUSTER", "MYID"))
    source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", new := target.call("CLUSTER", "MYID"))
    while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 3):
        source.call("MIGRATE", "127.0.0.1", target_server.port, "", 0, 2000, "KEYS", *keys)
        time.sleep(0.1)
    for link in (target, source, third):
        link.call("CLUSTER", "SETSLOT", slot, "NODE", new)


def run_cluster(folder, seed):
    outcome = Outcome()
    with ExitStack() as stack:
        nodes = cluster(stack, folder, "--cluster-node-timeout", "2000", replicas=True)
        url = f"redis+cluster://{','.join(f'127.0.0.1:{server.port}' for server, _ in nodes)}"
        masters, locate = nodes[:3], parse_url(url).locate
        names = [
            next(f"d{n}" for n in count() if locate(key(f"d{n}", "events"))[1] == server.port)
            for server, _ in masters
        ]
        only_seed = masters[2][0]
        seed_url = only_seed.url.replace(":", "+cluster:", 1)
        files = [district_file(folder, name) for name in names]
        crew = stack.enter_context(Crew(folder, files, url, [seed_url, seed_url]))
        crew.wait_until_ready()

        def all_go_on(after):
            began = time.monotonic()
            for name in names:
                crew.wait_for_progress(name)
            outcome.figures[f"to dispatching after {after}, s"] = _since(began)
            time.sleep(2)

        with ExitStack() as flowing:
            flows = {name: flowing.enter_context(Flow(url, name, seed)) for name in names}
            all_go_on("the start")
            _move_slot(names[0], masters)
            all_go_on("a slot moved")
            crew.daemons[leader := crew.leader(names[0])].__exit__()
            crew.start(leader)
            all_go_on("a daemon was killed")
            crew.wait_until_ready()
            only_seed.process.kill()
            all_go_on("the seed was killed")
        crew.audit(flows, outcome, lossless=False)
    return outcome
