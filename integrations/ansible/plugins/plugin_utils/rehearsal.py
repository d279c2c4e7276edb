"""Has Ansible render the next deploy before a pull writes, and compares that with the host's file.

Ambit reads around secrets that it cannot see, and passes over layout. So only this shows what a deploy would undo.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from ansible.errors import AnsibleActionFail, AnsibleError
from ansible.template import trust_as_template

from .internals import watching_lookups
from .variables import as_data
from .vault import Vault


class Renderer:
    """Renders a template as Ansible's `template` does."""

    def __init__(self, templar: Any, content: str, blocks: Mapping[str, bool]) -> None:
        self._templar, self._content, self._blocks = templar, content, dict(blocks)
        self._lookups: set[str] = set()
        #: What a deploy would write now. Ansible may lack a vault's password, which Ambit does not need.
        self.today = self._render(templar, may_look_up=True)

    def with_variables(self, variables: Mapping[str, Any]) -> str | None:
        """They may come from the host's file, so only the lookups of today's deploy run."""
        templar = self._templar.copy_with_new_env(available_variables=dict(variables))
        return self._render(templar, may_look_up=False)

    def _render(self, templar: Any, may_look_up: bool) -> str | None:
        def admit(call: Any) -> None:
            spelled = repr(as_data(call, str))
            if not may_look_up and spelled not in self._lookups:
                raise AnsibleError("a lookup would run with other arguments")
            self._lookups.add(spelled)

        try:
            with watching_lookups(admit):
                source = trust_as_template(self._content)
                printed = templar.template(source, escape_backslashes=False, overrides=self._blocks)
        except AnsibleError:
            return None
        return "" if printed is None else str(printed)


class Rehearsal:
    def __init__(self, renderer: Renderer, vault: Vault, dest: str, text: str) -> None:
        self._renderer, self._vault, self._dest, self._text = renderer, vault, dest, text
        #: What the next deploy would write, if Ansible can tell.
        self._next = renderer.today

    def run(self, variables: Mapping[str, Any]) -> None:
        """Fails if a deploy with these `variables` would fail, or drop a secret that the file still has."""
        today, self._next = self._renderer.today, self._renderer.with_variables(variables)
        if today is None:
            return
        if self._next is None:
            raise AnsibleActionFail(
                "Ansible cannot render the template with the edited variables. Nothing was written."
            )
        dropped = self._vault.secrets_in(today) - self._vault.secrets_in(self._next)
        if stranded := dropped & self._vault.secrets_in(self._text):
            text = self._text if min(stranded) in self._text else unquote(self._text)
            line = text.partition(min(stranded))[0].count("\n") + 1
            raise AnsibleActionFail(
                f"{self._dest}:{line}: this edit would drop a secret that the file still has."
                " Change such an item in the inventory. Nothing was written."
            )

    def undone(self, reported: Collection[int]) -> Iterator[int]:
        """The first line of each run that the next deploy would change, unless one of its lines is `reported`."""
        for line, _, typed in self._hunks():
            # A line that the file lacks is told at the one after it.
            if not any(at in reported for at in range(line, line + max(len(typed), 1))):
                yield line

    def changed_secrets(self) -> Iterator[int]:
        """The lines at which the next deploy would replace something by a line with a secret."""
        for line, printed, typed in self._hunks():
            for offset, deployed in enumerate(printed[: len(typed)]):
                if self._vault.secrets_in(deployed):
                    yield line + offset

    def _hunks(self) -> Iterator[tuple[int, list[str], list[str]]]:
        if self._next is None:
            return
        printed, typed = _lines(self._next), _lines(self._text)
        for kind, start, end, first, last in difflib.SequenceMatcher(None, printed, typed).get_opcodes():
            if kind != "equal":
                yield first + 1, printed[start:end], typed[first:last]


def _lines(text: str) -> list[str]:
    """The action does not know the `newline_sequence` of the deploy, so all lines end alike."""
    return [line.rstrip("\r\n") + "\n" for line in re.findall(r"[^\n]*\n|[^\n]+", text)]
