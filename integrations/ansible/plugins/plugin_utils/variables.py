"""A task's variables as Ambit takes them: templates not yet worked out, and secrets encrypted."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ansible.errors import AnsibleError
from ansible.parsing.vault import VaultHelper
from ansible.template import is_trusted_as_template

from .internals import origin_of, place_of, raw_variables

VAULT = "$ANSIBLE_VAULT;"
#: The first line of what passes for a ciphertext. No password opens it, so it must never be written.
STAND_IN = f"{VAULT}1.2;AES256;ambit-stand-in\n"
_OPEN, _CLOSE = "{% raw %}", "{% endraw %}"
#: The word that would end a raw block, with the block ended and begun again inside it.
_SPLIT = f"end{_CLOSE}{_OPEN}raw"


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


def as_written(value: Any) -> Any:
    """`value` as Ambit reads it from a file of variables."""
    return as_data(value, _written)


def leaves(value: Any, with_keys: bool = False) -> Iterator[Any]:
    """All in `value` that is neither a list nor a mapping."""
    if isinstance(value, Mapping):
        value = [*(value if with_keys else []), *value.values()]
    if isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item, with_keys)
    else:
        yield value


def looks_like_template(text: str) -> bool:
    """A first line of settings can name any delimiters, so a template need have no brace."""
    return text.startswith("#jinja2:") or bool(re.search(r"\{[{%#]", text))


def is_template(value: Any) -> bool:
    """Whether a value from `as_written` is code, and not text that is protected from being run."""
    if not isinstance(value, str):
        return False
    text = value.removeprefix(_OPEN).removesuffix(_CLOSE).replace(_SPLIT, "endraw")
    return looks_like_template(value) and _literal(text) != value


def mentioned(template: str, folders: Sequence[Path], variables: Mapping[str, Any]) -> set[str]:
    """The words in a template, in the files that it may include, and in the variables that those name."""
    words: set[str] = set()
    files: set[Path] = set()
    texts = [template]
    while texts:
        text = texts.pop()
        new = set(re.findall(r"\w+", text)) - words
        words |= new
        texts += [
            str(as_written(variables[name])) for name in new - {"vars", "hostvars"} if name in variables
        ]
        for name in re.findall(r"""["']([\w./-]{1,200})["']""", text):
            found = {path for folder in folders if (path := folder / name).is_file()} - files
            files |= found
            texts += [path.read_text(encoding="utf-8", errors="replace") for path in found]
    return words


class Variables:
    def __init__(self, variables: Mapping[str, Any], words: set[str]) -> None:
        own = {name: value for name, value in variables.items() if name not in ("vars", "hostvars")}
        self.values = {name: as_written(value) for name, value in own.items()}
        #: The names whose values stand in a file that is encrypted as a whole.
        self.encrypted = {
            name for name, value in own.items() if any(map(_is_from_vault, leaves(value, True)))
        }
        # Working out every variable of every host would take long, and run lookups that nothing uses.
        if "hostvars" in words:
            hosts = variables["hostvars"]
            self.values["hostvars"] = {str(host): _of_host(hosts, host, words) for host in hosts}


def _of_host(hosts: Any, host: str, words: set[str]) -> dict[str, Any]:
    values = {}
    for name, raw in raw_variables(hosts, host).items():
        # The name of a fact is often built, as in `'ansible_' + interface`.
        if name in words or name.startswith("ansible_"):
            values[name] = as_written(raw)
            if any(map(is_template, leaves(values[name]))):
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
    if not looks_like_template(text) and not text.startswith(VAULT):
        return text
    return _OPEN + text.replace("endraw", _SPLIT) + _CLOSE


def _stand_in(value: Any) -> str:
    """Text that passes for the ciphertext of `value`. Only its length depends on the secret."""
    blocks = len(str(value).encode()) // 16 + 1
    # A salt and a checksum take 130 characters and a block 32, and all is then in hexadecimal again.
    digits = hashlib.shake_128(place_of(value).encode()).hexdigest(130 + 32 * blocks)
    return f"{STAND_IN}{digits}\n"


def _is_from_vault(value: Any) -> bool:
    origin = origin_of(value)
    return origin is not None and _is_encrypted(origin)


@functools.cache
def _is_encrypted(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(VAULT)) == VAULT.encode()
    except OSError:
        return False
