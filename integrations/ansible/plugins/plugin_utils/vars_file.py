"""The file of variables that a pull writes, which the pulls of other hosts may be writing too."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import ambit
from ansible.errors import AnsibleActionFail


@dataclass
class Change:
    names: list[str]
    before: str
    after: str


def _state(variables: Mapping[str, Any], name: str) -> str | None:
    """What to compare. Python's `==` takes `True` for 1, and is blind to the order of keys."""
    return json.dumps(variables[name]) if name in variables else None


class VarsFile:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._format: Literal["json", "yaml"] = "json" if path.suffix == ".json" else "yaml"
        self._codec = ambit.Template("", dialect="ansible")

    def read(self) -> dict[str, Any]:
        return self._parse(self._content())

    def update(
        self, known: Mapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any], check: bool
    ) -> Change:
        """Writes what differs between `old` and `new`, where the file still has what the task has `known`."""
        names = [name for name in {**old, **new} if _state(old, name) != _state(new, name)]
        if not names:
            return Change([], "", "")
        with contextlib.nullcontext() if check else self._locked():
            before = self._content()
            stored = self._parse(before)
            names = [name for name in names if _state(stored, name) != _state(new, name)]
            for name in names:
                if name in stored and _state(stored, name) != _state(known, name):
                    raise AnsibleActionFail(
                        f"{self.path} has another value for `{name}` than this task: another pull has just"
                        " changed it, or something outranks that file. Nothing was written."
                    )
                if name in new:
                    stored[name] = new[name]
                else:
                    del stored[name]
            after = self._codec.write_data(stored, before or None, self._format) if names else before
            if names and not check:
                self._replace(after)
        return Change(names, before, after)

    def _content(self) -> str:
        return self.path.read_bytes().decode() if self.path.exists() else ""

    def _parse(self, content: str) -> dict[str, Any]:
        try:
            variables = (self._codec.read_data(content, self._format) if content.strip() else None) or {}
        except ambit.Error as error:
            raise AnsibleActionFail(f"cannot use {self.path}: {error.message}") from None
        if not isinstance(variables, dict):
            raise AnsibleActionFail(f"{self.path} does not hold variables")
        return variables

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The lock is on the folder, because the file gets replaced."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)

    def _replace(self, content: str) -> None:
        """A new file is private, as its values come from a file that may be."""
        handle, temporary = tempfile.mkstemp(dir=self.path.parent, prefix=".pull-")
        try:
            with open(handle, "wb") as file:
                if self.path.exists():
                    status = self.path.stat()
                    os.fchown(handle, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
                    shutil.copystat(self.path, temporary)
                file.write(content.encode())
                file.flush()
                os.fsync(handle)
            os.replace(temporary, self.path)
        finally:
            Path(temporary).unlink(missing_ok=True)
