"""How events about loads and roads change the state."""

from dispatcher.district.index import DistrictIndex
from dispatcher.state import events
from dispatcher.state.grid.names import current_name, ends_of
from dispatcher.state.model import BusLoad, RoadState, State
from dispatcher.state.stamps import put, revise


def load(district: DistrictIndex, state: State, event: events.Load) -> State:
    bus = district.grid.buses.resolve(event.bus)
    for field in ("load_kw", "weight"):
        if (value := getattr(event, field)) is not None:
            loads = put(state.loads, bus, state.loads.get(bus, BusLoad()).but(**{field: value}))
            state = revise(state, f"{field} {bus}", event.time, loads=loads)
    return state


def road(district: DistrictIndex, state: State, event: events.RoadChange) -> State:
    """`A-B` changes every road between the two, in both directions.

    Every event sets the factor, but only some say whether it is closed, so each has its own stamp.
    """
    changes: dict[str, dict[str, object]] = {"road": {"factor": event.factor or 1}}
    if event.closed is not None:
        changes["closure"] = {"closed": event.closed}
    links = district.roads.links
    names = links.find_all(event.road) or links.resolve_all(current_name(state, "road", event.road))
    state = state.but(road_ends=state.road_ends | ends_of(links, names))
    for name in names:
        for subject, change in changes.items():
            changed = state.roads.get(name, RoadState()).but(**change)
            roads = put(state.roads, name, None if changed == RoadState() else changed)
            state = revise(state, f"{subject} {name}", event.time, roads=roads)
    return state
