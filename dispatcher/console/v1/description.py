"""The API in OpenAPI 3.1. The schemas come from the models that read and write the data."""

from functools import cache
from importlib.metadata import version

from pydantic.json_schema import models_json_schema

from dispatcher import limits
from dispatcher.console.chart import Json
from dispatcher.console.sending import WAIT_S
from dispatcher.horizon.plan import Plan
from dispatcher.state.events import MODELS, Snapshot
from dispatcher.state.model import Command, State, Step

_EVENTS = [model for model in dict.fromkeys(MODELS.values()) if model is not Snapshot]
_TEXT, _WHOLE = {"type": "string"}, {"type": "integer", "minimum": 0}
_REFUSALS = {
    "400": "The request cannot be read",
    "401": "The token or key is missing or wrong",
    "403": "The daemon has no token, or does not answer to this name",
    "404": "There is no such district, or no plan yet",
    "429": "Too many requests; nothing was sent",
    "503": "Redis did not answer",
}
_OUTCOMES = ["applied", "unchanged", "queued", "rejected", "invalid"]


def _named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _list(items: Json) -> Json:
    return {"type": "array", "items": items}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties}


def _body(schema: Json, meaning: str) -> Json:
    return {"description": meaning, "content": {"application/json": {"schema": schema}}}


def _query(name: str, schema: Json, meaning: str) -> Json:
    return {"name": name, "in": "query", "schema": schema, "description": meaning}


def _operation(summary: str, answers: Json, *parameters: Json, **more: object) -> Json:
    refusals = {status: _body(_named("Error"), why) for status, why in _REFUSALS.items()}
    return {
        "summary": summary,
        "parameters": [*parameters],
        "responses": answers | refusals,
        **more,
    }


def _paths() -> Json:
    district = _query("district", _TEXT, "Needed if the daemon runs several")
    after = _query("after", _WHOLE, "The last number that you have. Up to 1,000 follow it")
    one_or_more = {
        "oneOf": [_named("Event"), _list(_named("Event")) | {"maxItems": limits.HTTP_EVENTS}]
    }
    results = _object(results=_list(_named("Result")))
    sent = {
        "200": _body(results, "Each was applied, or changed nothing"),
        "202": _body(results, f"They are kept, but no daemon read some within {WAIT_S} s"),
        "413": _body(_named("Error"), f"Over {limits.HTTP_BYTES:,} bytes, or too many events"),
        "415": _body(_named("Error"), "The body is not application/json"),
        "422": _body(results, "At least one was invalid or rejected. The others count"),
    }
    fix = [
        _query("id", _TEXT, "The crew's key") | {"required": True},
        _query("lat", {"type": "number"}, "Degrees"),
        _query("lon", {"type": "number"}, "Degrees"),
        _query(
            "timestamp", _TEXT, "Seconds or milliseconds since 1970, or ISO 8601; UTC by default"
        ),
        _query("alarm", _TEXT, "`sos` raises a danger alert, with or without a fix"),
    ]
    tracked = _operation(
        "Take positions or an SOS in the OsmAnd protocol: as a query, a form, or JSON",
        {
            "200": {"description": "It was taken, or held no usable fix"},
            "413": _body(_named("Error"), f"Over {limits.TRACKER_BYTES:,} bytes"),
        },
        *fix,
        security=[],
    )

    def reading(summary: str, schema: Json, *parameters: Json) -> Json:
        return {"get": _operation(summary, {"200": _body(schema, summary)}, *parameters)}

    request = _body(one_or_more, "One event, or a list") | {"required": True}
    commands = _object(commands=_list(_named("Command")), last=_WHOLE)
    return {
        "/v1/events": {"post": _operation("Send events", sent, district, requestBody=request)},
        "/v1/districts": reading("The districts", _object(districts=_list(_TEXT))),
        "/v1/state": reading("What is known", _named("State"), district),
        "/v1/plan": reading("The plan in force", _named("Plan"), district),
        "/v1/commands": reading("Commands, by seq", commands, district, after),
        "/v1/steps": reading(
            "Switching steps, by step",
            _object(steps=_list(_named("Step")), last=_WHOLE),
            district,
            after,
        ),
        "/v1/osmand": {"get": tracked, "post": tracked},
    }


@cache
def description() -> Json:
    models = [*_EVENTS, State, Plan, Command, Step]
    template = "#/components/schemas/{model}"
    schemas = models_json_schema([(m, "validation") for m in models], ref_template=template)[1]
    schemas = schemas["$defs"]
    for model in _EVENTS:  # over HTTP, an event's time is when it came
        required = {"type", *schemas[model.__name__]["required"]} - {"time"}
        schemas[model.__name__]["required"] = sorted(required)
    schemas |= {
        "Event": {"oneOf": [_named(model.__name__) for model in _EVENTS]},
        "Result": _object(outcome={"enum": _OUTCOMES}, entry=_TEXT, reason=_TEXT),
        "Error": _object(error=_TEXT),
    }
    rates = (
        f"Up to {limits.HTTP_REQUESTS_PER_S} requests and {limits.HTTP_EVENTS:,} events a second, "
        "and twice that at once. Reading needs no token on loopback."
    )
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "mer-dispatcher",
            "version": version("mer-dispatcher"),
            "description": rates,
        },
        "security": [{"token": []}],
        "paths": _paths(),
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
