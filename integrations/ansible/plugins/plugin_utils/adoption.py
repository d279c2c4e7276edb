"""A file that Ansible never deployed may show variables that nothing sets yet."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import Any

import ambit

Load = Callable[[dict[str, Any]], ambit.Template]

#: What is tried for an undefined value, in order. Null prints nothing, fails a condition and takes any type.
BLANKS: list[Any] = [None, [], {}]
#: What stands for an undefined value that is printed. An empty hole would take a word of any other line.
UNSET = "ambitunset"


class Blanks:
    """Empty values for all that a template needs and the variables lack. What the file has there is then an edit."""

    def __init__(self, values: dict[str, Any], load: Load) -> None:
        #: The variables, with the blanks.
        self.values = copy.deepcopy(values)
        self._tries: dict[tuple[str, ...], int] = {}
        self._define(load)
        for path in [path for path in self._tries if _holder(self.values, path).get(path[-1], "") is None]:
            record, before = _holder(self.values, path), _printed(load, self.values)
            record[path[-1]] = UNSET
            after = _printed(load, self.values)
            # The word must not switch anything on.
            if before is None or after in (None, before) or _bare(after) != _bare(before):
                record[path[-1]] = None

    def _define(self, load: Load) -> None:
        last = None
        while error := _failure(load(self.values), self.values):
            path = tuple((error.path or "").split("."))
            if not (all(re.fullmatch(r"\w+", step) for step in path) and _lacks(self.values, path)):
                # Either the last blank is of the wrong kind, or the reading will report this.
                if last is None or "encrypted" in error.message or self._tries[last] + 1 == len(BLANKS):
                    return
                path = last
            self._fill(path)
            last = path

    def _fill(self, path: tuple[str, ...]) -> None:
        record = self.values
        for step in path[:-1]:
            record[step] = record.get(step) or {}
            record = record[step]
        self._tries[path] = self._tries.get(path, -1) + 1
        record[path[-1]] = copy.copy(BLANKS[self._tries[path]])

    def settle(self, new: dict[str, Any]) -> list[str]:
        """Takes the blanks that the file has not filled out of `new`, and names them."""
        names = []
        for path in sorted(self._tries, key=len, reverse=True):
            record = _holder(new, path)
            value = record.get(path[-1])
            if value in [*BLANKS, UNSET]:
                record.pop(path[-1], None)
                names.append(".".join(path))
            elif isinstance(value, str) and re.fullmatch(r"0|-?[1-9][0-9]*", value):
                # It is a string only because the word that it replaces is one.
                record[path[-1]] = int(value)
        return sorted(names)


def _holder(values: Any, path: tuple[str, ...]) -> dict[str, Any]:
    """The record that has the value at `path`, or else an empty one."""
    for step in path[:-1]:
        values = values.get(step) if isinstance(values, dict) else None
    return values if isinstance(values, dict) else {}


def _bare(text: str | None) -> str:
    return (text or "").replace(UNSET, "")


def _printed(load: Load, values: dict[str, Any]) -> str | None:
    try:
        return load(values).print(values)
    except ambit.Error:
        return None


def _failure(template: ambit.Template, values: dict[str, Any]) -> ambit.Error | None:
    try:
        template.print(values)
    except ambit.Error as error:
        return error
    return None


def _lacks(values: Any, path: tuple[str, ...]) -> bool:
    """Whether `path` is undefined, and leads only through records and blanks."""
    for step in path:
        if not isinstance(values, dict):
            return values in (None, [])
        if step not in values:
            return True
        values = values[step]
    return False
