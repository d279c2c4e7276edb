"""Runs playbooks with a local connection. The collection and the Python package must be installed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "README.md"
ENVIRONMENT = {
    "ANSIBLE_LOCALHOST_WARNING": "0",
    "ANSIBLE_INVENTORY_UNPARSED_WARNING": "0",
    "ANSIBLE_PYTHON_INTERPRETER": sys.executable,
}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content)


def shell(command):
    environment = {**os.environ, **ENVIRONMENT}
    return subprocess.run(
        command,
        shell=True,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )


def pull(template, variables, texts, flags="", task="", vars_file="host_vars/{{ inventory_hostname }}.yml"):
    write("t.j2", template)
    write("group_vars/all/main.yml", variables)
    write("hosts", "".join(f"{host} ansible_connection=local\n" for host in texts))
    for host, text in texts.items():
        write(f"{host}.conf", text)
    write(
        "pull.yml",
        f"""
- hosts: all
  gather_facts: false
  tasks:
    - ambit.templates.pull:
        src: t.j2
        dest: "{{{{ playbook_dir }}}}/{{{{ inventory_hostname }}}}.conf"
        vars_file: "{vars_file}"
      {task}
""",
    )
    done = shell(f"ansible-playbook -i hosts -v pull.yml {flags}")
    return done.returncode, done.stdout + done.stderr


def test_the_manual():
    blocks = re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)
    commands = []
    for language, name, content in blocks:
        if name:
            write(name, content)
        elif language == "console":
            commands += [
                step.partition("\n")[::2] for step in re.split(r"^\$ ", content, flags=re.MULTILINE)[1:]
            ]
    assert commands
    for command, output in commands:
        done = shell(command)
        assert (done.returncode, done.stdout) == (0, output), done.stderr


def test_check_mode_shows_the_change_and_writes_nothing():
    status, log = pull(
        "port {{ port }}\nsafe on\n", "port: 1\n", {"a": "port 2\n#safe on\n"}, "--check --diff"
    )
    assert status == 0, log
    assert "+port: 2" in log
    assert "a.conf:2: no variable holds this edit" in log
    assert not Path("host_vars").exists()


def test_many_hosts_write_one_file():
    names = "abcdef"
    template = "".join(f"{name} {{{{ v_{name} }}}}\n" for name in names)
    texts = {host: "".join(f"{name} {int(name == host)}\n" for name in names) for host in names}
    variables = "".join(f"v_{name}: 0  # {name}\n" for name in names)
    status, log = pull(template, variables, texts, "-f 6", vars_file="group_vars/all/main.yml")
    assert status == 0, log
    assert Path("group_vars/all/main.yml").read_text() == variables.replace("0", "1")


def test_hosts_that_disagree_do_not_overwrite_each_other():
    status, log = pull(
        "n {{ n }}\n", "n: 0\n", {"a": "n 1\n", "b": "n 2\n"}, "-f 1", "", "group_vars/all/main.yml"
    )
    assert status != 0
    assert "another value for `n`" in log
    assert Path("group_vars/all/main.yml").read_text() == "n: 1\n"


def test_a_variable_that_outranks_the_inventory_takes_no_edit():
    status, log = pull("n {{ n }}\n", "n: 0\n", {"a": "n 2\n"}, task="vars: {n: 1}")
    assert status != 0
    assert "`n` is fixed" in log
    assert not Path("host_vars").exists()


def test_ansible_runs_what_ambit_lacks():
    template = (
        "{{ size | human_readable }} {{ lookup('sequence', '1-2') }} {{ hostvars.a.place }}\nn {{ n }}\n"
    )
    variables = "size: 2048\nn: 0\nplace: '{{ inventory_hostname }}1'\n"
    status, log = pull(template, variables, {"a": "2.00 KB 1,2 a1\nn 5\n"})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == '"n": 5\n'


def test_the_text_of_a_host_runs_nothing():
    template = "name {{ who }}\nsays {{ lookup('pipe', 'touch ' ~ who) }}.\n"
    _, log = pull(template, "who: old\n", {"a": "name new\nsays .\n"})
    assert "with other arguments" in log
    assert Path("old").exists()
    assert not Path("new").exists()


def test_braces_from_a_host_stay_text():
    status, log = pull("n {{ n }}\n", "n: x\n", {"a": "n {{ 1 + 1 }}\n"})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == '"n": !unsafe "{{ 1 + 1 }}"\n'


@pytest.mark.parametrize(
    ("encrypt", "flags"),
    [
        ("ansible-vault encrypt_string --vault-id key -n hidden hunter22 > group_vars/all/v.yml", ""),
        (
            "ansible-vault encrypt_string --vault-id key -n hidden hunter22 > group_vars/all/v.yml",
            "--vault-id key",
        ),
        ("ansible-vault encrypt --vault-id key group_vars/all/v.yml", "--vault-id key"),
    ],
)
def test_a_secret_is_neither_written_nor_shown(encrypt, flags):
    write("key", "open sesame\n")
    write("group_vars/all/v.yml", "hidden: hunter22\n")
    assert shell(encrypt).returncode == 0
    variables = "db: {port: 1, password: '{{ hidden }}'}\n"
    texts = {"a": "port 2\npassword hunter23\n"}
    status, log = pull(
        "port {{ db.port }}\npassword {{ db.password }}\n", variables, texts, f"--diff {flags}"
    )
    assert status == 0, log
    written = Path("host_vars/a.yml").read_text()
    assert "port: 2" in written
    assert "hunter2" not in written + log


@pytest.mark.parametrize(("text", "fails"), [("n 77077\n# 88088\n", False), ("n 77077x\n", True)])
def test_no_log_hides_the_file(text, fails):
    status, log = pull("n {{ n }}\n", "n: 0\n", {"a": text}, "--diff", "no_log: true")
    assert bool(status) == fails, log
    assert "censored" in log
    assert not re.search("77077|88088", log)
