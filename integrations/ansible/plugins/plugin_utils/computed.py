"""Keeps what Ansible computes out of the inventory: it may come from a vault or from the controller.

Where Ambit cannot keep the template of an edited value, it puts the plain result in its place.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ansible.errors import AnsibleActionFail

from .variables import STAND_IN, is_template, leaves

#: The words with which a template reaches values that are in no file of this host's.
REACHING = {"lookup", "query", "q", "hostvars", "vars"}
#: A shorter value, such as `False`, may be in any text.
DISTINCT = 6


def _count(part: str, value: Any) -> int:
    return sum(str(leaf).count(part) for leaf in leaves(value, True))


def _words(text: str) -> Counter[str]:
    return Counter(re.findall(r"\w+", text))


@dataclass
class Evidence:
    """What tells a typed word from a computed one."""

    text: str
    #: What Ansible prints, if it can.
    deployed: str | None
    #: Whether a template may give what must not be written down.
    is_private: Callable[[str], bool]

    def check(self, name: str, old: Any, new: Any) -> None:
        """Fails if the `new` value of a variable holds more than what was typed and the `old` source."""
        if any(isinstance(leaf, str) and leaf.startswith(STAND_IN) for leaf in leaves(new)):
            raise AnsibleActionFail(f"this edit would copy a secret into `{name}`. Nothing was written.")
        lost = Counter(filter(is_template, leaves(old))) - Counter(filter(is_template, leaves(new)))
        for source, plain in _replaced(old, new) if lost else []:
            if source in lost and not self._may_replace(source, plain):
                raise AnsibleActionFail(
                    f"`{name}` is computed, and this edit would write out parts of it that nobody typed."
                    " Change the variables that it is made of. Nothing was written."
                )

    def check_moved(self, name: str, old: Any, new: Any, secrets: Any) -> None:
        """Fails if a variable gains one of the `secrets` that was not typed, but has come from its own line."""
        for secret in map(str, leaves(secrets)):
            is_gained = _count(secret, new) > _count(secret, old)
            is_typed = self.deployed is not None and self.text.count(secret) > self.deployed.count(secret)
            if len(secret) >= DISTINCT and is_gained and not is_typed:
                raise AnsibleActionFail(f"this edit would copy a secret into `{name}`. Nothing was written.")

    def _may_replace(self, source: str, plain: Any) -> bool:
        if isinstance(plain, list | dict):
            return not plain
        if plain is None or isinstance(plain, bool):
            return True
        allowed = _words(self.text)
        if self.is_private(source):
            allowed -= _words(self.text if self.deployed is None else self.deployed)
        # Text that would run is wrapped in a raw block.
        return _words(re.sub(r"\{% (end)?raw %\}", "", str(plain))).keys() <= allowed.keys()


def _replaced(old: Any, new: Any) -> Iterator[tuple[str, Any]]:
    """Each template in `old` with each plain value that may have taken its place in `new`."""
    if is_template(old):
        if not is_template(new):
            yield old, new
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() & new.keys():
            yield from _replaced(old[key], new[key])
        gone, added = (
            [old[key] for key in old.keys() - new.keys()],
            [new[key] for key in new.keys() - old.keys()],
        )
    elif isinstance(old, list) and isinstance(new, list):
        gone, added = [item for item in old if item not in new], [item for item in new if item not in old]
    else:
        return
    for before in gone:
        for after in added:
            yield from _replaced(before, after)
