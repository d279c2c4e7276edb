"""A task's variables as Ambit takes them: templates not yet worked out, and secrets encrypted."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ansible._internal._datatag._tags import Origin
from ansible.errors import AnsibleError
from ansible.parsing.vault import VaultHelper
from ansible.template import is_trusted_as_template

VAULT = "$ANSIBLE_VAULT;"


def as_data(value: Any, string: Callable[[Any], str]) -> Any:
    """`value` in Python's plain types. `string` converts its strings, and what has no such type."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, Mapping):
        return {str(key): as_data(field, string) for key, field in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item, string) for item in value]
    return string(value)


def mentioned(source: Path, folders: Sequence[Path], variables: Mapping[str, Any]) -> set[str]:
    """The words in a template, in the files that it may include, and in the variables that those name."""
    words: set[str] = set()
    files, texts = {source}, [source.read_text(encoding="utf-8", errors="replace")]
    while texts:
        text = texts.pop()
        new = set(re.findall(r"\w+", text)) - words
        words |= new
        texts += [
            str(as_data(variables[name], _written))
            for name in new - {"vars", "hostvars"}
            if name in variables
        ]
        for name in re.findall(r"""["']([\w./-]{1,200})["']""", text):
            found = {path for folder in folders if (path := folder / name).is_file()} - files
            files |= found
            texts += [path.read_text(encoding="utf-8", errors="replace") for path in found]
    return words


class Variables:
    def __init__(self, variables: Mapping[str, Any], words: set[str]) -> None:
        own = {name: value for name, value in variables.items() if name not in ("vars", "hostvars")}
        self.values = {name: as_data(value, _written) for name, value in own.items()}
        #: The names whose values stand in a file that is encrypted as a whole.
        self.encrypted = {name for name, value in own.items() if _is_from_vault(value)}
        # Working out every variable of every host would take long, and run lookups that nothing uses.
        if "hostvars" in words:
            hosts = variables["hostvars"]
            self.values["hostvars"] = {str(host): _of_host(hosts, host, words) for host in hosts}


def _of_host(hosts: Any, host: str, words: set[str]) -> dict[str, Any]:
    values = {}
    for name, raw in hosts.raw_get(host).items():
        # The name of a fact is often built, as in `'ansible_' + interface`.
        if name in words or name.startswith("ansible_"):
            values[name] = as_data(raw, _written)
            if "{{" in str(values[name]) or "{%" in str(values[name]):
                del values[name]
                with contextlib.suppress(AnsibleError):
                    values[name] = as_data(hosts[host][name], lambda text: _literal(str(text)))
    return values


def _written(value: Any) -> str:
    """A string as a file of variables would have it."""
    if ciphertext := VaultHelper.get_ciphertext(value, with_tags=False):
        return str(ciphertext)
    if _is_from_vault(value):
        return _stand_in(value)
    return str(value) if is_trusted_as_template(value) else _literal(str(value))


def _literal(text: str) -> str:
    """The template that gives `text`, in the form that Ambit reads from `!unsafe` and writes as that."""
    if not re.search(r"\{[{%#]", text):
        return text
    return "{% raw %}" + text.replace("endraw", "end{% endraw %}{% raw %}raw") + "{% endraw %}"


def _stand_in(value: Any) -> str:
    """Text that passes for the ciphertext of `value`. Only its length depends on the secret."""
    blocks = len(str(value).encode()) // 16 + 1
    # A salt and a checksum take 130 characters and a block 32, and all is then in hexadecimal again.
    digits = hashlib.shake_128(str(Origin.get_tag(value)).encode()).hexdigest(130 + 32 * blocks)
    return f"{VAULT}1.1;AES256\n{digits}\n"


def _is_from_vault(value: Any) -> bool:
    origin = Origin.get_tag(value)
    return bool(origin and origin.path and _is_encrypted(origin.path))


@functools.cache
def _is_encrypted(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(VAULT)) == VAULT.encode()
    except OSError:
        return False
