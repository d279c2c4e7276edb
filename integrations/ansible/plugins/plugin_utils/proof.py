"""Asks Ansible whether its next run would read what a pull is about to write."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ansible.errors import AnsibleActionFail

from .internals import next_variables, origin_of, pretending
from .spelling import has_lost_types, state
from .variables import as_written


@dataclass
class Proof:
    task: Any
    #: The task's variables, as Ansible has them.
    known: Mapping[str, Any]
    #: Fails unless a deploy may run with these variables.
    rehearse: Callable[[Mapping[str, Any]], None]

    def check(self, file: Path, stored: Mapping[str, Any], names: list[str], new: Mapping[str, Any]) -> None:
        """Fails unless these `names` are as in `new` for the task, once `file` holds `stored`."""
        self._check_neighbours(file, stored)
        found = next_variables(self.task, self.known["inventory_hostname"], file, stored)
        for name in names:
            if (name in found) != (name in new) or state(as_written(found.get(name))) != state(new.get(name)):
                origin = origin_of(found.get(name))
                if origin and origin.resolve() == file.resolve():
                    raise _refusal(f"Ansible would not read `{name}` from {file} as it is meant")
                raise _refusal(
                    f"the next deploy would undo this edit: it would take `{name}` from"
                    f" {origin or 'another place'}, and not from {file}"
                )
            if has_lost_types(self.known.get(name), found.get(name)):
                raise _refusal(f"{file} cannot hold the dates or the keys of `{name}` as they are")
        # Only the task has the variables of its loop, so those that are not edited come from it.
        kept = {name: value for name, value in self.known.items() if name not in names}
        self.rehearse(kept | {name: found[name] for name in [*names, "vars"] if name in found})

    def _check_neighbours(self, file: Path, stored: Mapping[str, Any]) -> None:
        """Of `web`, `web.yml`, `web.yaml` and `web.json`, Ansible reads only the first that it finds."""
        folder = next((part for part in file.parents if part.name in ("host_vars", "group_vars")), None)
        if folder is None:
            return
        loader, entry = self.task.get_loader(), Path(file.relative_to(folder).parts[0])
        for owner in (entry.name, entry.stem):
            before = loader.find_vars_files(str(folder), owner)
            with pretending(loader, file, stored):
                after = loader.find_vars_files(str(folder), owner)
            if hidden := [name for name in before if name not in after]:
                raise _refusal(f"{file} would hide {hidden[0]} from Ansible, so name that as `vars_file`")
            if after and file.parent == folder and str(file) not in after:
                raise _refusal(f"Ansible reads {after[-1]} and not {file}, so name that as `vars_file`")


def _refusal(reason: str) -> AnsibleActionFail:
    return AnsibleActionFail(f"{reason}. Nothing was written.")
