"""Which variables an inventory cannot change."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from ansible.errors import AnsibleError

from .internals import roles_of, set_while_running

MAGIC = {
    "ansible_facts",
    "ansible_local",
    "ansible_play_batch",
    "ansible_play_hosts",
    "ansible_play_hosts_all",
    "ansible_role_name",
    "ansible_version",
    "group_names",
    "groups",
    "hostvars",
    "inventory_dir",
    "inventory_file",
    "inventory_hostname",
    "inventory_hostname_short",
    "play_hosts",
    "playbook_dir",
    "role_name",
    "role_path",
}


def outranking(task: Any, task_vars: Mapping[str, Any], templar: Any) -> set[str]:
    """The names that have their values from above the inventory, such as facts and a play's `vars`."""
    manager, play, host = task.get_variable_manager(), task.get_play(), task_vars["inventory_hostname"]
    facts = task_vars.get("ansible_facts", {})
    layers = [
        MAGIC,
        facts,
        [f"ansible_{fact}" for fact in facts],
        play.get_vars(),
        *_vars_files(play, task.get_loader(), templar),
        *(role.get_vars() for role in roles_of(task)),
        task.get_vars(),
        task.get_include_params(),
        [task_vars[name] for name in ("ansible_loop_var", "ansible_index_var") if name in task_vars],
        *set_while_running(task, host),
        manager.extra_vars,
    ]
    return {name for layer in layers for name in layer}


def _vars_files(play: Any, loader: Any, templar: Any) -> list[Any]:
    found = []
    for choices in play.get_vars_files():
        for name in choices if isinstance(choices, list) else [choices]:
            # Ansible takes the first that exists, and skips one whose name it cannot work out yet.
            with contextlib.suppress(AnsibleError):
                path = loader.path_dwim_relative_stack(play.get_search_path(), "vars", templar.template(name))
                found.append(loader.load_from_file(path) or {})
                break
    return [layer for layer in found if isinstance(layer, Mapping)]
