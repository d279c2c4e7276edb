"""Dates, and keys that are numbers or booleans. Ambit has them as strings, and must not write them so."""

from __future__ import annotations

import datetime
import json
from collections.abc import Mapping
from typing import Any

import yaml

from .variables import as_written, leaves, looks_like_template


def state(value: Any) -> str:
    """What to compare. Python's `==` takes `True` for 1, and is blind to the order of keys."""
    return json.dumps(value)


def as_yaml(variables: Mapping[str, Any]) -> str:
    """A file from which Ambit reads `as_written(variables)`, and learns what has no quotes."""
    return str(yaml.serialize(_node(variables), Dumper=yaml.SafeDumper))


def _node(value: Any) -> yaml.Node:
    if isinstance(value, Mapping):
        return yaml.MappingNode("tag:yaml.org,2002:map", [(_key(key), _node(value[key])) for key in value])
    if isinstance(value, list | tuple):
        return yaml.SequenceNode("tag:yaml.org,2002:seq", [_node(item) for item in value])
    if isinstance(value, datetime.date):
        return yaml.ScalarNode("tag:yaml.org,2002:timestamp", str(value))
    return yaml.representer.SafeRepresenter().represent_data(as_written(value))


def _key(key: Any) -> yaml.Node:
    text = str(key)
    if isinstance(key, str):
        return yaml.ScalarNode("!unsafe" if looks_like_template(text) else "tag:yaml.org,2002:str", text)
    # Ambit knows a key as Python prints it, which is `True` and not `true`.
    return yaml.ScalarNode(_node(key).tag, text)


def respelled(new: Any, old: Any, stored: Any) -> Any:
    """`new`, with what it shares with `old` as the file spells it. There, `old` is `stored`."""
    if state(new) == state(old):
        return stored
    if (
        not isinstance(new, dict | list)
        or not type(new) is type(old) is type(stored)
        or len(old) != len(stored)
    ):
        return new
    if isinstance(new, dict):
        keys = dict(zip(old, stored, strict=True))
        return {
            keys.get(key, key): respelled(field, old[key], stored[keys[key]]) if key in old else field
            for key, field in new.items()
        }
    # An item that is spelled alike on both sides has nothing to tell.
    pairs = [pair for pair in zip(old, stored, strict=True) if state(pair[0]) != state(pair[1])]
    unchanged = {state(item): spelled for item, spelled in zip(old, stored, strict=True)}

    def item_of(item: Any) -> Any:
        if state(item) in unchanged or not pairs:
            return unchanged.get(state(item), item)
        return respelled(item, *max(pairs, key=lambda pair: len({*leaves(item)} & {*leaves(pair[0])})))

    return [item_of(item) for item in new]


def has_lost_types(old: Any, new: Any) -> bool:
    """Whether a date or a key of `old` is a string in `new`, where both are as Ansible has read them."""

    def strings(value: Any) -> set[str]:
        return {str(leaf) for leaf in leaves(value, with_keys=True) if isinstance(leaf, str)}

    return bool(_typed(old) & strings(new) - strings(old))


def _typed(value: Any) -> set[str]:
    if isinstance(value, Mapping):
        return {str(key) for key in value if not isinstance(key, str)} | _typed(list(value.values()))
    if isinstance(value, list | tuple):
        return {text for item in value for text in _typed(item)}
    return {str(value)} if isinstance(value, datetime.date) else set()
