"""The file of variables that a pull writes, which the pulls of other hosts may be writing too."""

from __future__ import annotations

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import ambit
from ansible.errors import AnsibleActionFail
from ansible.template import trust_as_template

from .proof import Proof
from .spelling import as_yaml, respelled, state
from .variables import as_written


@dataclass
class Change:
    names: list[str]
    before: str
    after: str


def _state(variables: Mapping[str, Any], name: str) -> str | None:
    return state(variables[name]) if name in variables else None


def changed_names(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [name for name in {**old, **new} if _state(old, name) != _state(new, name)]


class VarsFile:
    def __init__(self, path: Path, loader: Any) -> None:
        #: Ansible goes by this name, and not by where a link leads.
        self.path = Path(os.path.abspath(path))
        self._real = path.resolve()
        self._loader = loader
        self._format: Literal["json", "yaml"] = "json" if path.suffix == ".json" else "yaml"

    def read(self) -> dict[str, Any]:
        return self._parse(self._content())

    def update(self, names: list[str], new: Mapping[str, Any], proof: Proof, check: bool) -> Change:
        """Gives these `names` their `new` values, where the file still has those that the task knows."""
        if not names:
            return Change([], "", "")
        # The lock needs the folder, and even an empty one can hide a file from Ansible.
        change = self._plan(names, new, proof)
        if check or not change.names:
            return change
        with self._locked():
            if self._content() != change.before:
                change = self._plan(names, new, proof)
            if change.names:
                self._replace(change.after)
        return change

    def _plan(self, names: list[str], new: Mapping[str, Any], proof: Proof) -> Change:
        before = self._content()
        stored, seen = self._parse(before), as_written(self._load(before))
        known = {name: proof.known[name] for name in names if name in proof.known}
        written = [name for name in names if _state(seen, name) != _state(new, name)]
        for name in written:
            if name in seen and _state(seen, name) != _state(as_written(known), name):
                raise AnsibleActionFail(
                    f"{self.path} has another value for `{name}` than this task: another pull has just"
                    " changed it, or something outranks that file. Nothing was written."
                )
            if name not in new:
                del stored[name]
            elif name in stored and name in seen:
                stored[name] = respelled(new[name], seen[name], stored[name])
            else:
                stored[name] = new[name]
        after = self._patched(before, stored, known) if written else before
        # A file that has the new value already may still be outranked.
        proof.check(self.path, self._load(after), names, new)
        return Change(written, before, after)

    def _patched(self, content: str, variables: Mapping[str, Any], known: Mapping[str, Any]) -> str:
        """Ambit keeps the types in a variable that it copies up from a YAML file, so `known` is put in one."""
        with tempfile.NamedTemporaryFile("w", suffix=".yml", encoding="utf-8") as beneath:
            beneath.write(as_yaml(known))
            beneath.flush()
            codec = ambit.Template("", dialect="ansible", vars=[beneath.name])
        return codec.write_data(variables, content or None, self._format)

    def _load(self, content: str) -> Mapping[str, Any]:
        """The variables as Ansible reads them."""
        return self._loader.load(trust_as_template(content), file_name=str(self.path)) or {}

    def _content(self) -> str:
        return self.path.read_bytes().decode() if self.path.exists() else ""

    def _parse(self, content: str) -> dict[str, Any]:
        codec = ambit.Template("", dialect="ansible")
        try:
            variables = (codec.read_data(content, self._format) if content.strip() else None) or {}
        except ambit.Error as error:
            raise AnsibleActionFail(f"cannot use {self.path}: {error.message}") from None
        if not isinstance(variables, dict):
            raise AnsibleActionFail(f"{self.path} does not hold variables")
        return variables

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The lock is on the folder, because the file gets replaced."""
        self._real.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(self._real.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)

    def _replace(self, content: str) -> None:
        """A new file is private, as its values come from a file that may be."""
        handle, temporary = tempfile.mkstemp(dir=self._real.parent, prefix=".pull-")
        try:
            with open(handle, "wb") as file:
                if self._real.exists():
                    status = self._real.stat()
                    os.fchown(handle, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
                    shutil.copystat(self._real, temporary)
                file.write(content.encode())
                file.flush()
                os.fsync(handle)
            os.replace(temporary, self._real)
        finally:
            Path(temporary).unlink(missing_ok=True)
