"""Carries the edits of a templated file on a host into a file of variables on the controller."""

from __future__ import annotations

import base64
import contextlib
import warnings
from pathlib import Path
from typing import Any

from ansible.errors import AnsibleActionFail, AnsibleError
from ansible.plugins.action import ActionBase
from ansible.template import generate_ansible_template_vars
from ansible.utils.display import Display

from ..plugin_utils.adoption import Blanks
from ..plugin_utils.computed import REACHING, Evidence
from ..plugin_utils.fallback import Fallback
from ..plugin_utils.internals import set_while_running
from ..plugin_utils.precedence import outranking
from ..plugin_utils.proof import Proof
from ..plugin_utils.rehearsal import Rehearsal, Renderer
from ..plugin_utils.variables import Variables, mentioned
from ..plugin_utils.vars_file import VarsFile, changed_names
from ..plugin_utils.vault import Vault

try:
    import ambit
except ImportError as missing:
    raise AnsibleError("ambit.templates.pull needs the Python package ambit-templates") from missing

ARGUMENTS = {
    "src": {"type": "str", "required": True},
    "dest": {"type": "str", "required": True},
    "vars_file": {"type": "str", "required": True},
    "adopt": {"type": "bool", "default": False},
    "private": {"type": "bool", "default": False},
    "trim_blocks": {"type": "bool", "default": True},
    "lstrip_blocks": {"type": "bool", "default": False},
    "output_encoding": {"type": "str", "default": "utf-8"},
}


class ActionModule(ActionBase):
    def run(self, tmp: None = None, task_vars: dict[str, Any] | None = None) -> dict[str, Any]:
        super().run(tmp, task_vars)
        _, args = self.validate_argument_spec(ARGUMENTS)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ambit.AmbitWarning)
                result = self._pull(args, task_vars or {})
        except (ambit.Error, OSError, LookupError, UnicodeError) as error:
            # Ansible shows errors and warnings even under `no_log`, and these quote the file.
            reason = "`no_log` hides the reason" if self._task.no_log else str(error)
            return {"failed": True, "msg": reason.replace("<text>", args["dest"])}
        if not self._task.no_log:
            ours = (str(each.message) for each in caught if each.category is ambit.AmbitWarning)
            for message in dict.fromkeys(ours):
                Display().warning(message.removeprefix("warning: ").replace("<text>", args["dest"]))
        for override in result["overrides"]:
            place = f"{args['dest']}:{override['line']}"
            Display().warning(f"{place}: no variable holds this edit, so the next deploy will undo it")
        return result

    def _pull(self, args: dict[str, Any], task_vars: dict[str, Any]) -> dict[str, Any]:
        source = Path(self._find_needle("templates", args["src"]))
        roots = [*task_vars.get("ansible_search_path", []), self._loader.get_basedir(), source.parent]
        folders = [path for root in roots for path in (Path(root, "templates"), Path(root)) if path.is_dir()]
        about = generate_ansible_template_vars(args["src"], str(source), args["dest"])
        everything = {**about, **task_vars}
        templar = self._templar.copy_with_new_env(
            searchpath=[str(folder) for folder in folders], available_variables=everything
        )

        file = VarsFile(Path(self._loader.get_basedir(), Path(args["vars_file"]).expanduser()), self._loader)
        content = self._loader.get_text_file_contents(str(source))
        words = mentioned(content, folders, everything)
        variables = Variables(everything, words)
        # Ansible does not mark what a task with `no_log` has set, so all that any task has set may be a secret.
        layers = set_while_running(self._task, task_vars["inventory_hostname"])
        of_tasks = words & {name for layer in layers for name in layer}
        # Ambit knows a vault's strings for secrets, but not its numbers, nor what Ansible works out for other hosts.
        is_private = bool(
            args["private"] or self._task.no_log or of_tasks or words & (variables.encrypted | {"hostvars"})
        )
        stored = file.read()
        above = outranking(self._task, task_vars, self._templar) | about.keys() - task_vars.keys()
        fixed = (above | variables.encrypted) - (stored.keys() & variables.values.keys())
        fallback = Fallback(templar)
        blocks = {name: args[name] for name in ("trim_blocks", "lstrip_blocks")}

        def load(beneath: dict[str, Any]) -> ambit.Template:
            return ambit.load(
                source,
                "jinja",
                dialect="ansible",
                include=folders,
                vars=beneath,
                fixed={name: value for name, value in variables.values.items() if name in fixed},
                fallback=fallback,
                keep_edits=True,
                foreign=args["adopt"],
                private=is_private,
                **blocks,
            )

        blanks = Blanks(variables.values, load) if args["adopt"] else None
        values = blanks.values if blanks else variables.values
        own = {name: value for name, value in values.items() if name in stored}
        template = load({name: value for name, value in values.items() if name not in own})
        renderer = Renderer(templar, content, blocks)
        deployed = renderer.today
        _check_agreement(template, own, source, deployed)
        fallback.freeze()

        text = self._read(args["dest"], task_vars).decode(args["output_encoding"])
        try:
            edits = template.diff(text, own)["edits"]
            new = template.parse(text, own)
        finally:
            # Ambit's own message about this is withheld, as a template with a lookup is private.
            for name in fallback.refused:
                Display().warning(f"an edit would run the lookup `{name}` with other arguments")
        if blanks:
            for name in blanks.settle(new):
                Display().warning(f"{args['dest']} shows no value for `{name}`, which the template needs")
            own = {name: variables.values[name] for name in own if name in variables.values}
            # A variable is not copied up for a blank that has gone again.
            new = {
                name: value
                for name, value in new.items()
                if name in own or value != variables.values.get(name)
            }
        names, private = changed_names(own, new), REACHING | variables.encrypted
        evidence = Evidence(text, deployed, lambda code: bool(mentioned(code, folders, everything) & private))
        vault = Vault(everything[name] for name in words & variables.values.keys() - {"hostvars"})
        for name in names:
            vault.check(name, variables.values.get(name), new.get(name))
            evidence.check(name, variables.values.get(name), new.get(name))
            evidence.check_moved(
                name, variables.values.get(name), new.get(name), [values.get(each) for each in of_tasks]
            )
        rehearsal = Rehearsal(renderer, vault, args["dest"], text)
        proof = Proof(self._task, task_vars, lambda edited: rehearsal.run({**about, **edited}))
        change = file.update(names, new, proof, self._task.check_mode)
        is_private = is_private or any(edit.get("private") for edit in edits)
        overrides = _overrides(edits, rehearsal)
        for line in rehearsal.changed_secrets():
            Display().warning(
                f"{args['dest']}:{line}: a value with a secret has changed, and the next deploy will undo that"
            )
        result = {"changed": bool(change.names), "variables": change.names, "overrides": overrides}
        if self._task.diff and change.names and not is_private:
            headers = dict.fromkeys(("before_header", "after_header"), str(file.path))
            result["diff"] = {"before": change.before, "after": change.after, **headers}
        return result

    def _read(self, dest: str, task_vars: dict[str, Any]) -> bytes:
        found = self._execute_module("ansible.legacy.slurp", {"src": dest}, task_vars=task_vars)
        if found.get("failed"):
            raise AnsibleActionFail(f"cannot read {dest}: {found.get('msg')}")
        return base64.b64decode(found["content"])


def _overrides(edits: list[Any], rehearsal: Rehearsal) -> list[dict[str, Any]]:
    """All that the next deploy would undo: the edits that stay in the text, and what Ambit has passed over."""
    overrides = [
        {key: edit.get(key, "") for key in ("line", "old", "new")} for edit in edits if edit["home"] == "text"
    ]
    # The rehearsal has the secrets in clear, so it gives no words.
    unseen = rehearsal.undone({override["line"] for override in overrides})
    overrides += [{"line": line, "old": "", "new": ""} for line in unseen]
    return sorted(overrides, key=lambda override: override["line"])


def _check_agreement(
    template: ambit.Template, own: dict[str, Any], source: Path, deployed: str | None
) -> None:
    """Where Ambit prints the template otherwise than Ansible, the difference would pass for an edit."""
    if deployed is None:
        # The lookups must still run, before the host's text has a say.
        with contextlib.suppress(ambit.Error):
            template.print(own)
    elif edits := template.diff(deployed, own)["edits"]:
        raise AnsibleActionFail(
            f"Ambit and Ansible print line {edits[0]['line']} of {source} differently, so edits cannot be"
            " told apart. That happens with the time, a random value, the order of a set, and a secret"
            " that decides a condition or the layout, as in `to_yaml`."
        )
