"""All that needs Ansible's internals, which alone tell where a variable comes from, and which lookups run.

A new ansible-core is most likely to break this file. Each task runs in a process of its own, so what is
patched here reaches no other.
"""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ansible._internal._datatag._tags import Origin
from ansible._internal._templating import _jinja_plugins


def origin_of(value: Any) -> Path | None:
    """The file that a value or a key was read from. Booleans and null never tell."""
    origin = Origin.get_tag(value)
    return Path(origin.path) if origin and origin.path else None


def place_of(value: Any) -> str:
    """The file, line and column of a value."""
    return str(Origin.get_tag(value))


def raw_variables(hostvars: Any, host: str) -> Mapping[str, Any]:
    """The variables of a host, with their templates not worked out."""
    variables: Mapping[str, Any] = hostvars.raw_get(host)
    return variables


def roles_of(task: Any) -> list[Any]:
    """The roles whose variables a task may see."""
    roles = [role for role in [*task.get_play().roles, task._role, *(task.get_dep_chain() or [])] if role]
    return [*roles, *(other for role in roles for other in role.get_all_dependencies())]


def set_while_running(task: Any, host: str) -> list[dict[str, Any]]:
    """What `include_vars`, `set_fact` and `register` have set."""
    manager = task.get_variable_manager()
    return [manager._vars_cache.get(host, {}), manager._nonpersistent_fact_cache.get(host, {})]


def next_variables(task: Any, host: str, file: Path, variables: Mapping[str, Any]) -> Mapping[str, Any]:
    """What Ansible would give the task if `file` held `variables`. Nothing is written."""
    manager = task.get_variable_manager()
    roles = [layer for role in roles_of(task) for layer in (role._default_vars, role._role_vars)]
    with contextlib.ExitStack() as stack:
        stack.enter_context(pretending(task.get_loader(), file, variables))
        # Ansible has read these once, and does not look at their files again.
        for layer in [*roles, manager._vars_cache.get(host, {}), manager.extra_vars]:
            stack.enter_context(patch.dict(layer, _reloaded(layer, file, variables), clear=True))
        found: Mapping[str, Any] = manager.get_vars(task.get_play(), manager._inventory.get_host(host), task)
    return found


def _reloaded(layer: Mapping[str, Any], file: Path, variables: Mapping[str, Any]) -> dict[str, Any]:
    """`layer`, with `variables` for what it has from `file`."""
    origins = {name: origin_of(value) or origin_of(name) for name, value in layer.items()}
    paths = {origin for origin in set(origins.values()) if origin and origin.resolve() == file.resolve()}
    others = {name: value for name, value in layer.items() if origins[name] not in paths}
    return {**variables, **others} if paths else others


@contextlib.contextmanager
def pretending(loader: Any, file: Path, variables: Mapping[str, Any]) -> Iterator[None]:
    """Lets Ansible find `file`, with the folders around it, and read `variables` there."""
    file = file.resolve()
    is_folder, exists, is_file = os.path.isdir, loader.path_exists, loader.is_file
    list_folder, load = loader.list_directory, loader.load_from_file

    def real(path: str | bytes) -> Path:
        return Path(os.fsdecode(path)).resolve()

    def listed(path: str) -> list[str]:
        names = list_folder(path) if is_folder(path) else []
        return list({*names, *(part.name for part in (file, *file.parents) if part.parent == real(path))})

    def loaded(path: str, *args: Any, **options: Any) -> Any:
        return variables if real(loader.path_dwim(path)) == file else load(path, *args, **options)

    with (
        patch("os.path.isdir", lambda path: is_folder(path) or real(path) in file.parents),
        patch.multiple(
            loader,
            path_exists=lambda path: exists(path) or file.is_relative_to(real(path)),
            is_file=lambda path: is_file(path) or real(path) == file,
            list_directory=listed,
            load_from_file=loaded,
        ),
    ):
        _forget_files()
        try:
            yield
        finally:
            _forget_files()


@contextlib.contextmanager
def watching_lookups(admit: Callable[[Any], None]) -> Iterator[None]:
    """Shows `admit` the name and the arguments of each lookup before it runs."""
    invoke = _jinja_plugins._invoke_lookup

    def watched(**call: Any) -> Any:
        admit(call)
        return invoke(**call)

    with patch.object(_jinja_plugins, "_invoke_lookup", watched):
        yield


def _forget_files() -> None:
    """The plugin that reads host_vars and group_vars remembers which files it has found, and which not."""
    for name, module in list(sys.modules.items()):
        if name.endswith(".host_group_vars"):
            module.FOUND.clear()
            module.NAK.clear()
