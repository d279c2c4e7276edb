"""The documentation of the action `pull`, which runs on the controller."""

DOCUMENTATION = """
module: pull
short_description: Carry edits of a templated file on a host into a file of variables
description:
  - Reads O(dest) from the host, works out which variables would make O(src) print it, and writes those that
    differ to O(vars_file) on the controller. The rest of that file stays as it is, comments included.
  - The running play keeps its old variables. The next run has the new ones.
requirements: [the Python package ambit-templates, on the controller]
author: The Ambit project
options:
  src:
    description: The template, which is found as M(ansible.builtin.template) finds it.
    type: str
    required: true
  dest:
    description: The file on the host.
    type: str
    required: true
  vars_file:
    description:
      - The YAML or JSON file on the controller. A relative path starts at the playbook's folder.
      - The task fails, and writes nothing, unless the next run would take the changed variables from there.
    type: str
    required: true
  adopt:
    description:
      - Takes on a file that Ansible never deployed. It may lack most of the template's lines, and show variables
        that nothing sets yet. The file itself is never changed.
    type: bool
    default: false
  private:
    description:
      - Keeps every word of O(dest) out of the result and the messages. That is so anyway if the template can print
        a secret.
    type: bool
    default: false
  trim_blocks:
    description: As for M(ansible.builtin.template).
    type: bool
    default: true
  lstrip_blocks:
    description: As for M(ansible.builtin.template).
    type: bool
    default: false
  output_encoding:
    description: The encoding of O(dest).
    type: str
    default: utf-8
attributes:
  check_mode: {description: Reports the changes and writes nothing., support: full}
  diff_mode: {description: Shows the change to O(vars_file)., support: full}
"""

EXAMPLES = """
- ambit.templates.pull:
    src: app.conf.j2
    dest: /etc/app.conf
    vars_file: "host_vars/{{ inventory_hostname }}.yml"
"""

RETURN = """
variables:
  description: The names of the variables that were changed in O(vars_file).
  returned: success
  type: list
  elements: str
overrides:
  description: The edits that no variable can hold, each with its C(line), C(old) and C(new) text.
    Those texts are empty if the file is private, and where only a secret or the layout differs.
  returned: success
  type: list
  elements: dict
"""
