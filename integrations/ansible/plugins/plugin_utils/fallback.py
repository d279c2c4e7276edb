"""Ansible's own filters, tests and lookups, for those that Ambit lacks."""

from __future__ import annotations

import json
import re
from typing import Any

from ansible.template import trust_as_template

from .variables import as_data

CALLS = {
    "filter": "ambit_args[0] | {name}(*ambit_args[1:], **ambit_options)",
    "test": "ambit_args[0] is {name}(*ambit_args[1:], **ambit_options)",
    "lookup": "lookup('{name}', *ambit_args, **ambit_options)",
}


class Fallback:
    """Each call runs once, so that all prints of one reading agree."""

    def __init__(self, templar: Any) -> None:
        self._templar = templar
        self._results: dict[str, Any] = {}
        self._is_frozen = False
        #: The lookups that an edit would have run.
        self.refused: set[str] = set()

    def freeze(self) -> None:
        """Allows no new lookup. A host's text must never choose what runs on the controller."""
        self._is_frozen = True

    def __call__(self, kind: str, name: str, args: list[Any], options: dict[str, Any]) -> Any:
        key = json.dumps([kind, name, args, options])
        if key not in self._results:
            if kind not in CALLS or not re.fullmatch(r"[\w.]+", name):
                raise ValueError(f"unknown {kind} `{name}`")
            if kind == "lookup" and self._is_frozen:
                self.refused.add(name)
                raise ValueError(f"the edit would run the lookup `{name}` with other arguments")
            call = trust_as_template(CALLS[kind].format(name=name))
            given = {"ambit_args": args, "ambit_options": options}
            self._results[key] = as_data(self._templar.evaluate_expression(call, local_variables=given), str)
        return self._results[key]
