"""What the vault holds. Ambit knows a secret only by its place in a file, but the action can decrypt it."""

from __future__ import annotations

import base64
import contextlib
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

from ansible.errors import AnsibleActionFail, AnsibleError

from .computed import DISTINCT
from .variables import VAULT, as_written, leaves


def _is_ciphertext(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(VAULT)


def _letters(text: str) -> str:
    """What quotes, backslashes and the escapes of a URL leave of `text`."""
    return re.sub(r"[\W_]", "", unquote(text)).lower()


def _pieces(secret: str) -> set[str]:
    """A secret may be copied line by line, or fall apart into two values at its punctuation."""
    parts = [*secret.splitlines(), *re.findall(r"\w+", secret), _letters(secret)]
    encoded = base64.b64encode(secret.encode(errors="replace")).decode().rstrip("=")
    return {secret, *(part.strip() for part in [*parts, encoded] if len(part.strip()) >= DISTINCT)}


def _count(piece: str, value: Any) -> int:
    texts = [str(leaf) for leaf in leaves(value, True) if not _is_ciphertext(leaf)]
    forms = (str, unquote, _letters) if len(piece) >= DISTINCT else (str, unquote)
    return sum(form(text).count(piece) for text in texts for form in forms)


class Vault:
    """The secrets among some values, in clear."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._secrets: set[str] = set()
        for leaf in leaves(list(values)):
            if _is_ciphertext(as_written(leaf)):
                # Without the vault's password, the secret's place is all that tells it.
                with contextlib.suppress(AnsibleError):
                    self._secrets.add(str(leaf).strip())
        self._secrets.discard("")

    def check(self, name: str, old: Any, new: Any) -> None:
        """Fails if the `new` value of a variable has gained a secret."""
        pieces = {piece for secret in self._secrets for piece in _pieces(secret)}
        if any(_count(piece, new) > _count(piece, old) for piece in pieces):
            raise AnsibleActionFail(f"this edit would copy a secret into `{name}`. Nothing was written.")

    def secrets_in(self, text: str) -> set[str]:
        """Those that `text` has, as they are or with the escapes of a URL."""
        return {secret for secret in self._secrets if secret in text or secret in unquote(text)}
