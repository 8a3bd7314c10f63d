"""A JSON Schema of every message, and the AsyncAPI document of the topics, from the catalogue."""

import inspect
from collections.abc import Sequence
from typing import Any

from istmo_eventlog.messages import CATALOGUE, EVERY_SERVICE, Command, Message, Worded
from istmo_eventlog.service import Service

DIALECT = "https://json-schema.org/draft/2020-12/schema"
CONTENT_TYPE = "application/cloudevents+json"


def _text(description: str, **limits: object) -> dict[str, Any]:
    return {"type": "string", "description": description, **limits}


_ATTRIBUTES = {
    "specversion": {"const": "1.0"},
    "id": _text("Of a command, the sender's own: one sent again is not decided again.", minLength=1, maxLength=200),
    "source": _text("The sender, or in a stream istmo/SERVICE.PARTITION."),
    "time": _text("When the command was sent, in RFC 3339. No rule reads it.", maxLength=40),
    "actor": _text("Who asked.", maxLength=200),
    "correlationid": _text("Shared by all that follows from one request.", maxLength=200),
    "datacontenttype": {"const": "application/json"},
    "subject": _text("In a stream: the path under which the entry is indexed."),
    "cause": _text("In a stream: the id of the command or event that was decided."),
    "sequence": _text("In a stream: the entry's number, from 1, with no gaps.", pattern="^[0-9]+$"),
    "prevhash": _text("In a stream: the SHA-256 of the bytes of the entry before.", pattern="^[0-9a-f]{64}$"),
}
_AFTER = _text('The cut that the service must reach first, as JSON text: {"contracts.0": 12}.')


def json_schema(kind: type[Message], shown: bool = False) -> dict[str, Any]:
    """Of the whole CloudEvent. Every `$ref` is written out, so that the schema can stand inside another document."""
    data = kind.model_json_schema(mode="serialization" if shown else "validation")
    if shown:
        data["required"] = [name for name in data["required"] if name in kind.model_fields]
    is_command = issubclass(kind, Command)
    in_stream = [] if is_command else ["subject", "cause", "sequence", "prevhash"]
    own = {"type": {"const": kind.wire_type(1 if shown else None)}, "data": _inlined(data, data.get("$defs", {}))}
    return {
        "title": kind.__name__,
        "type": "object",
        "properties": _ATTRIBUTES | ({"after": _AFTER} if is_command else {}) | own,
        "required": ["specversion", "id", "source", "type", "time", "actor", *in_stream, "data"],
    }


def _inlined(node: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
    kept = {name: value for name, value in (target | node).items() if name not in ("$ref", "$defs")}
    return {name: _inlined(value, definitions) for name, value in kept.items()}


def documents(services: Sequence[Service], version: str) -> dict[str, dict[str, Any]]:
    """By file name."""
    kinds = [kind for _, kind in sorted(CATALOGUE.items()) if kind.service in (EVERY_SERVICE, *_names(services))]
    schemas = {kind: json_schema(kind) for kind in kinds}
    files = {f"{kind.wire_type()}.json": {"$schema": DIALECT} | schema for kind, schema in schemas.items()}
    for kind in (kind for kind in kinds if issubclass(kind, Worded)):
        files[f"{kind.wire_type(1)}.json"] = {"$schema": DIALECT} | json_schema(kind, shown=True)
    return {"asyncapi.json": _asyncapi(services, schemas, version)} | files


def _names(services: Sequence[Service]) -> list[str]:
    return [service.name for service in services]


def _asyncapi(services: Sequence[Service], schemas: dict[type[Message], Any], version: str) -> dict[str, Any]:
    channels, operations = {}, {}
    for service in services:
        own = [kind for kind in schemas if kind.service in (service.name, EVERY_SERVICE)]
        commands = [kind for kind in own if issubclass(kind, Command)]
        channels[f"{service.name}.commands"] = _channel(service, "commands", commands, "What the service is asked.")
        stream = "Its decisions: each is the command, if there was one, then its events, then Decided."
        channels[f"{service.name}.events"] = _channel(service, "events", own, stream)
        uses = [("receive", f"{service.name}.commands"), ("send", f"{service.name}.events")]
        for action, channel in uses + [("receive", f"{other}.events") for other in service.reads]:
            operation = {"action": action, "channel": {"$ref": f"#/channels/{channel}"}}
            operations[f"{service.name}.{action}s.{channel}"] = operation
    messages = {
        kind.__name__: {
            "name": kind.wire_type(),
            "description": inspect.cleandoc(kind.__doc__ or ""),
            "payload": schema,
        }
        for kind, schema in schemas.items()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Istmo", "version": version, "description": "Read events with read_committed isolation."},
        "defaultContentType": CONTENT_TYPE,
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages},
    }


def _channel(service: Service, kind: str, messages: Sequence[type[Message]], description: str) -> dict[str, Any]:
    return {
        "address": f"{{market}}.{service.name}.{kind}",
        "description": description,
        "parameters": {"market": {"description": "The MARKET of kafka://HOST:PORT/MARKET."}},
        "messages": {message.__name__: {"$ref": f"#/components/messages/{message.__name__}"} for message in messages},
        "bindings": {"kafka": {"partitions": service.partitions}},
    }
