"""Runs playbooks with a local connection. The collection and the Python package must be installed."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

PAGE = Path(__file__).parents[1] / "README.md"
ENVIRONMENT = {
    "ANSIBLE_LOCALHOST_WARNING": "0",
    "ANSIBLE_INVENTORY_UNPARSED_WARNING": "0",
    "ANSIBLE_PYTHON_INTERPRETER": sys.executable,
}


@pytest.fixture(autouse=True)
def _scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def write(name: str, content: str) -> None:
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content)


def shell(command: str) -> subprocess.CompletedProcess[str]:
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


def pull(
    template: str,
    variables: str,
    texts: dict[str, str],
    flags: str = "",
    task: str = "",
    vars_file: str = "host_vars/{{ inventory_hostname }}.yml",
    play: str = "",
    option: str = "",
) -> tuple[int, str]:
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
  {play}
  tasks:
    - ambit.templates.pull:
        src: t.j2
        dest: "{{{{ playbook_dir }}}}/{{{{ inventory_hostname }}}}.conf"
        vars_file: "{vars_file}"
        {option}
      {task}
""",
    )
    done = shell(f"ansible-playbook -i hosts -v pull.yml {flags}")
    return done.returncode, done.stdout + done.stderr


def assert_next_deploy_agrees(flags: str = "") -> None:
    """Runs the playbook of the last pull, with `template` in the action's place."""
    playbook = Path("pull.yml").read_text().replace("ambit.templates.pull", "ansible.builtin.template")
    write("deploy.yml", re.sub(r" *(vars_file|adopt): .*\n", "", playbook))
    done = shell(f"ansible-playbook -i hosts deploy.yml --check --diff {flags}")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "changed=0" in done.stdout, done.stdout


def inventory() -> dict[Path, bytes | None]:
    """All files and folders that could hold variables."""
    paths = [
        path for folder in ("host_vars", "group_vars", "roles") for path in Path().glob(f"{folder}/**/*")
    ]
    return {path: path.read_bytes() if path.is_file() else None for path in paths if path.parts[1] != "all"}


def encrypt(variables: str) -> None:
    write("key", "open sesame\n")
    write("group_vars/all/v.yml", variables)
    assert shell("ansible-vault encrypt --vault-id key group_vars/all/v.yml").returncode == 0


def test_the_manual() -> None:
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


def test_check_mode_shows_the_change_and_writes_nothing() -> None:
    status, log = pull(
        "port {{ port }}\nsafe on\n", "port: 1\n", {"a": "port 2\n#safe on\n"}, "--check --diff"
    )
    assert status == 0, log
    assert "+port: 2" in log
    assert "a.conf:2: no variable holds this edit" in log
    assert not Path("host_vars").exists()


def test_many_hosts_write_one_file() -> None:
    names = "abcdef"
    template = "".join(f"{name} {{{{ v_{name} }}}}\n" for name in names)
    texts = {host: "".join(f"{name} {int(name == host)}\n" for name in names) for host in names}
    variables = "".join(f"v_{name}: 0  # {name}\n" for name in names)
    status, log = pull(template, variables, texts, "-f 6", vars_file="group_vars/all/main.yml")
    assert status == 0, log
    assert Path("group_vars/all/main.yml").read_text() == variables.replace("0", "1")


def test_hosts_that_disagree_do_not_overwrite_each_other() -> None:
    status, log = pull(
        "n {{ n }}\n", "n: 0\n", {"a": "n 1\n", "b": "n 2\n"}, "-f 1", "", "group_vars/all/main.yml"
    )
    assert status != 0
    assert "another value for `n`" in log
    assert Path("group_vars/all/main.yml").read_text() == "n: 1\n"


def test_a_variable_that_outranks_the_inventory_takes_no_edit() -> None:
    status, log = pull("n {{ n }}\n", "n: 0\n", {"a": "n 2\n"}, task="vars: {n: 1}")
    assert status != 0
    assert "`n` is fixed" in log
    assert not Path("host_vars").exists()


def test_ansible_runs_what_ambit_lacks() -> None:
    template = (
        "{{ size | human_readable }} {{ lookup('sequence', '1-2') }} {{ hostvars.a.place }}\nn {{ n }}\n"
    )
    variables = "size: 2048\nn: 0\nplace: '{{ inventory_hostname }}1'\n"
    status, log = pull(template, variables, {"a": "2.00 KB 1,2 a1\nn 5\n"})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == '"n": 5\n'


def test_the_text_of_a_host_runs_nothing() -> None:
    template = "name {{ who }}\nsays {{ lookup('pipe', 'touch ' ~ who) }}.\n"
    _, log = pull(template, "who: old\n", {"a": "name new\nsays .\n"})
    assert "with other arguments" in log
    assert Path("old").exists()
    assert not Path("new").exists()


def test_braces_from_a_host_stay_text() -> None:
    status, log = pull("n {{ n }}\n", "n: x\n", {"a": "n {{ 1 + 1 }}\n"})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == '"n": !unsafe "{{ 1 + 1 }}"\n'


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("ansible-vault encrypt_string --vault-id key -n hidden hunter22 > group_vars/all/v.yml", ""),
        (
            "ansible-vault encrypt_string --vault-id key -n hidden hunter22 > group_vars/all/v.yml",
            "--vault-id key",
        ),
        ("ansible-vault encrypt --vault-id key group_vars/all/v.yml", "--vault-id key"),
    ],
)
def test_a_secret_is_neither_written_nor_shown(command: str, flags: str) -> None:
    write("key", "open sesame\n")
    write("group_vars/all/v.yml", "hidden: hunter22\n")
    assert shell(command).returncode == 0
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
def test_no_log_hides_the_file(text: str, fails: bool) -> None:
    status, log = pull("n {{ n }}\n", "n: 0\n", {"a": text}, "--diff", "no_log: true")
    assert bool(status) == fails, log
    assert "censored" in log
    assert not re.search("77077|88088", log)


def test_a_jinja2_line_from_a_host_stays_text() -> None:
    text = "motd #jinja2:variable_start_string:'[%',variable_end_string:'%]'\n[% 7 * 7 %]\n"
    status, log = pull("motd {{ motd }}\n", 'motd: "one\\ntwo"\n', {"a": text})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text().startswith("motd: !unsafe")
    assert_next_deploy_agrees()


def test_a_key_from_a_host_stays_text() -> None:
    template = "{% for key, value in env.items() %}\nset {{ key }}={{ value }}\n{% endfor %}\n"
    status, log = pull(template, "env: {a: 1}\n", {"a": "set a=1\nset {{7*7}}=2\n"})
    assert status == 0, log
    write("loop.yml", "- {hosts: a, gather_facts: false, tasks: [{debug: {}, loop: '{{ env | list }}'}]}\n")
    assert "item={{7*7}}" in shell("ansible-playbook -i hosts loop.yml").stdout


@pytest.mark.parametrize(
    ("existing", "vars_file", "reason"),
    [
        ("host_vars/a.yaml", "host_vars/a.yml", "would hide"),
        ("host_vars/a.yml", "host_vars/a/pulled.yml", "would hide"),
        ("group_vars/ungrouped.json", "group_vars/ungrouped.yml", "would hide"),
        ("host_vars/a/main.yml", "host_vars/a.yml", "a/main.yml and not"),
        ("host_vars/a/z.yml", "host_vars/a/pulled.yml", "a/z.yml, and not"),
        ("host_vars/a.yml", "group_vars/ungrouped.yml", "a.yml, and not"),
        ("host_vars/a.yml", "host_vars/b.yml", "would undo"),
        ("host_vars/a.yml", "elsewhere.yml", "would undo"),
    ],
)
def test_a_file_is_written_only_where_ansible_reads_it(existing: str, vars_file: str, reason: str) -> None:
    write(existing, '{"port": 1}\n')
    before = inventory()
    status, log = pull("port {{ port }}\n", "port: 0\n", {"a": "port 2\n"}, vars_file=vars_file)
    assert status != 0, log
    assert reason in log
    assert inventory() == before
    assert not Path("elsewhere.yml").exists()


@pytest.mark.parametrize("stored", ["", "port: 1\n", "port: 2\n"])
def test_the_vars_of_a_role_outrank_the_file(stored: str) -> None:
    write("roles/app/vars/main.yml", "port: 1\n")
    write("host_vars/a.yml", stored)
    status, log = pull("port {{ port }}\n", "", {"a": "port 2\n"}, play="roles: [app]")
    assert status != 0, log
    assert Path("host_vars/a.yml").read_text() == stored


def test_check_mode_fails_where_the_pull_would() -> None:
    write("host_vars/a/main.yml", "other: 1\n")
    status, log = pull("port {{ port }}\n", "port: 1\n", {"a": "port 2\n"}, "--check")
    assert status != 0, log


def test_a_variable_is_not_removed_to_uncover_another() -> None:
    write("host_vars/a.yml", "port: 1\n")
    template = "start\n{% if port is defined %}\nport {{ port }}\n{% endif %}\nend\n"
    status, log = pull(template, "port: 0\n", {"a": "start\nend\n"})
    assert status != 0, log
    assert Path("host_vars/a.yml").read_text() == "port: 1\n"


@pytest.mark.parametrize(
    ("vars_file", "play", "flags"),
    [
        ("host_vars/a/main.yml", "", ""),
        ("host_vars/a.yaml", "", ""),
        ("roles/app/defaults/main.yml", "roles: [app]", ""),
        ("roles/app/vars/main.yml", "roles: [app]", ""),
        ("own.yml", "vars_files: [own.yml]", ""),
        ("own.yml", "pre_tasks: [include_vars: own.yml]", ""),
        ("own.yml", "", "-e @own.yml"),
    ],
)
def test_the_file_that_sets_a_variable_takes_its_edit(vars_file: str, play: str, flags: str) -> None:
    write(vars_file, "port: 1\ntls: true\n")
    template, texts = "port {{ port }}\ntls {{ tls }}\n", {"a": "port 2\ntls False\n"}
    status, log = pull(template, "", texts, flags, vars_file=vars_file, play=play)
    assert status == 0, log
    assert Path(vars_file).read_text() == "port: 2\ntls: false\n"


def test_a_new_file_may_join_the_folder_of_a_host() -> None:
    write("host_vars/a/main.yml", "port: 1\n")
    status, log = pull("port {{ port }}\n", "", {"a": "port 2\n"}, vars_file="host_vars/a/pulled.yml")
    assert status == 0, log
    assert_next_deploy_agrees()


def test_an_edit_goes_through_the_vars_of_a_role() -> None:
    write("roles/app/vars/main.yml", 'merged: "{{ gate | default({}) }}"\n')
    status, log = pull(
        "door {{ merged.door }}\n", "gate: {door: 1}\n", {"a": "door 2\n"}, play="roles: [app]"
    )
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == "gate:\n  door: 2\n"
    assert_next_deploy_agrees()


TYPED = """\
app:
  port: 1
  codes: {404: gone, "500": broken}
  modes: {yes: up, false: down}
  until: 2021-02-28
  since: "2020-01-01"
  jobs: [{at: 2001-12-14T21:59:43Z, on: 1.5}]
"""


@pytest.mark.parametrize("is_own", [False, True])
def test_untouched_siblings_keep_their_types(is_own: bool) -> None:
    write("host_vars/a.yml", TYPED if is_own else "")
    status, log = pull("port {{ app.port }}\n", TYPED, {"a": "port 2\n"})
    assert status == 0, log
    written, wanted = Path("host_vars/a.yml").read_text(), TYPED.replace("port: 1", "port: 2")
    assert yaml.safe_load(written) == yaml.safe_load(wanted)
    assert written == wanted or not is_own


def test_a_new_key_is_a_number_among_numbers() -> None:
    template = "{% for port, name in ports.items() %}\nopen {{ port }} {{ name }}\n{% endfor %}\n"
    status, log = pull(template, "ports: {80: web}\n", {"a": "open 80 web\nopen 22 ssh\n"})
    assert status == 0, log
    assert Path("host_vars/a.yml").read_text() == "ports:\n  80: web\n  22: ssh\n"


def test_json_takes_no_variable_that_it_would_change() -> None:
    status, log = pull("port {{ app.port }}\n", TYPED, {"a": "port 2\n"}, vars_file="host_vars/a.json")
    assert status != 0
    assert "cannot hold the dates or the keys of `app`" in log
    assert not Path("host_vars").exists()


USERS = "{% for user in users %}\nuser {{ user.name }}\n{% endfor %}\nend\n"


@pytest.mark.parametrize("text", ["user ann\nuser bob\nuser cy\nend\n", "user bob\nend\n"])
def test_a_list_from_a_vault_is_left(text: str) -> None:
    encrypt("vault_users: [{name: ann, pin: 77077, password: hunter22}, {name: bob, pin: 88088}]\n")
    status, log = pull(USERS, 'users: "{{ vault_users }}"\n', {"a": text}, "--vault-id key --diff")
    assert not re.search("77077|88088|hunter22|ANSIBLE_VAULT", log + str(inventory()))
    assert status == 0 or "cy" not in text, log
    assert not Path("host_vars").exists()


@pytest.mark.parametrize(
    ("text", "fails"), [("user ann\nuser bob\nend\n", False), ("user anna\nend\n", True)]
)
def test_what_a_lookup_gives_is_not_written(text: str, fails: bool, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("TOKEN", "hunter22")
    variables = "users: \"{{ [{'name': 'ann', 'token': lookup('env', 'TOKEN')}] }}\"\n"
    status, log = pull(USERS, variables, {"a": text}, "--diff")
    assert bool(status) == fails, log
    assert "hunter22" not in log + str(inventory())
    if not fails:
        assert_next_deploy_agrees()


@pytest.mark.parametrize(("text", "fails"), [("at two:77077\n", True), ("at two:5\n", False)])
def test_a_value_that_is_made_of_a_secret_is_replaced_only_whole(text: str, fails: bool) -> None:
    encrypt("vault_port: 77077\n")
    variables = 'machine: one\nurl: "{{ machine }}:{{ vault_port }}"\n'
    status, log = pull("at {{ url }}\n", variables, {"a": text}, "--vault-id key")
    assert bool(status) == fails, log
    assert "77077" not in str(inventory())


def vaulted(secret: str) -> str:
    write("key", "open sesame\n")
    write("clear", secret)
    return shell("ansible-vault encrypt_string --vault-id key --stdin-name pw < clear").stdout + "\n"


@pytest.mark.parametrize("option", ["", "adopt: true"])
@pytest.mark.parametrize("secret", ["hunter22", "k7", "aB3$x9!Qz"])
def test_the_password_of_the_vault_is_not_written_when_another_has_its_place(
    secret: str, option: str
) -> None:
    texts = {
        "swapped": f"url pg://{secret}:app@db\ncmd dump\n",
        "rotated": f"url pg://app:other@db\ncmd dump -p{secret}\n",
        "plain": f"url pg://app:{secret}@db\ncmd load\n",
    }
    template = "url pg://{{ user }}:{{ pw }}@db\ncmd {{ cmd }}\n"
    _, log = pull(
        template, vaulted(secret) + "user: app\ncmd: dump\n", texts, "--vault-id key", option=option
    )
    assert [path.name for path in Path("host_vars").glob("*.yml")] == ["plain.yml"], log
    assert Path("host_vars/plain.yml").read_text() == "cmd: load\n"


def test_an_edit_to_a_value_with_a_secret_is_warned_of() -> None:
    variables = vaulted("hunter22") + "dsn: 'pg://app:{{ pw }}@db/x'\n"
    texts = {"a": "dsn pg://app:hunter22@db2/x\n", "b": "dsn pg://app:hunter22@db/x\n"}
    _, log = pull("dsn {{ dsn }}\n", variables, texts, "--vault-id key")
    assert "a.conf:1: a value with a secret has changed" in log
    assert "b.conf:1" not in log


def accounts(*names: str) -> str:
    """A list in which each password is its item's name, backward, and `-pass`."""
    items = [f"name: {name}\n{vaulted(f'{name[::-1]}-pass')}" for name in names]
    return "users:\n" + "".join("- " + item.strip().replace("\n", "\n  ") + "\n" for item in items)


def test_an_item_goes_only_with_its_secret() -> None:
    template = "{% for user in users %}\nuser {{ user.pw }} {{ user.name }}\n{% endfor %}\n"
    texts = {
        "renamed": "user yor-pass eve\n",
        "joined": "user ima-pass ami user yor-pass roy\n",
        "spliced": "user yor-pass ami\n",
        "deleted": "user yor-pass roy\n",
    }
    _, log = pull(template, accounts("ami", "roy"), texts, "--vault-id key")
    assert [path.name for path in Path("host_vars").glob("*.yml")] == ["deleted.yml"], log
    assert "spliced.conf:1: this edit would drop a secret" in log
    assert "-pass" not in log


def test_a_changed_secret_is_warned_of_beside_other_edits() -> None:
    template = "{% for user in users %}\n[{{ user.name }}]\npassword {{ user.pw }}\n{% endfor %}\n"
    _, log = pull(template, accounts("ami", "roy"), {"a": "[roy]\npassword other\n"}, "--vault-id key")
    assert "a.conf:2: a value with a secret has changed" in log


def test_all_that_the_next_deploy_undoes_is_an_override() -> None:
    status, log = pull("n {{ n }}\nratio {{ r }}\n", "n: 1\nr: 0.5\n", {"a": "n 01\nratio 0.50\n"})
    assert status == 0, log
    assert yaml.safe_load(Path("host_vars/a.yml").read_text()) == {"n": "01"}
    assert "a.conf:2: no variable holds this edit" in log
    assert "a.conf:1" not in log


def test_an_edit_through_an_alias_gives_no_duplicate_key(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("ANSIBLE_DUPLICATE_YAML_DICT_KEY", "error")
    write("host_vars/a.yml", "one: &x {n: 1, m: 1}\ntwo: *x\n")
    status, log = pull("n {{ two.n }}\n", "", {"a": "n 2\n"})
    assert status == 0, log
    assert_next_deploy_agrees()


@pytest.mark.parametrize(
    "code",
    [
        "('app:' ~ pw) | b64encode",
        "{'pw': pw, 'user': 'app'} | to_nice_yaml",
        "{'a': {'dsn': dsn, 'pw': pw}} | to_nice_yaml",
        "{'pw': pw, 'user': 'app'} | to_nice_json",
    ],
)
def test_a_secret_may_pass_through_a_filter(code: str) -> None:
    variables = vaulted("hunter22") + "dsn: 'pg://app:{{ pw }}@db/x'\nport: 1\n"
    pull(f"conf:\n{{{{ {code} }}}}\nport {{{{ port }}}}\n", variables, {"a": ""}, "--syntax-check")
    deploy = "ansible a -i hosts --vault-id key --playbook-dir . -m template -a 'src=t.j2 dest=./a.conf'"
    assert shell(deploy).returncode == 0
    write("a.conf", Path("a.conf").read_text().replace("port 1", "port 2"))
    done = shell("ansible-playbook -i hosts pull.yml --vault-id key")
    assert done.returncode == 0, done.stdout + Path("a.conf").read_text()
    assert Path("host_vars/a.yml").read_text() == "port: 2\n"


GUARDED = """\
port {{ port }}
legacy on
password {{ hidden }}
start
{% for key, value in more.items() %}
{{ key }} {{ value }}
{% endfor %}
end
"""


def edited(seed: int) -> str:
    """What `GUARDED` deploys, after some edits of every kind. Half of them are to the line of the secret."""
    rng = random.Random(seed)
    lines = ["port 2", "legacy on", "password hunter22", "start", "mode fast", "end"]
    for _ in range(rng.randint(1, 3)):
        secret = [at for at, line in enumerate(lines) if "hunter22" in line]
        line = lines.pop(at := secret[0] if secret and rng.random() < 0.5 else rng.randrange(len(lines)))
        match rng.choice(["rename", "move", "both", "comment out", "delete", "typo"]):
            case "rename":
                lines.insert(at, f"re{line}")
            case "move":
                lines.insert(rng.randint(0, len(lines)), line)
            case "both":
                lines.insert(len(lines) - 1, f"re{line}")
            case "comment out":
                lines.insert(at, f"# {line}")
            case "typo":
                lines.insert(at, f'{line}"')
    return "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize("source", ["fact", "string", "file", "lookup"])
def test_no_edit_brings_a_secret_out(source: str) -> None:
    variables, play = "port: 1\nmore: {mode: fast}\n", ""
    write("key", "open sesame\n")
    if source == "fact":
        # Ansible quotes the playbook when a task fails.
        play = """pre_tasks: [{set_fact: {hidden: "{{ 'hunter' ~ 22 }}"}, no_log: true}]"""
    elif source == "string":
        variables += shell("ansible-vault encrypt_string --vault-id key -n hidden hunter22").stdout
    elif source == "file":
        encrypt("hidden: hunter22\n")
    else:
        write("files/token", "hunter22\n")
        assert shell("ansible-vault encrypt --vault-id key files/token").returncode == 0
        variables += "hidden: \"{{ lookup('file', 'token') }}\"\n"
    texts = {f"h{seed}": edited(seed) for seed in range(10)}
    texts["moved"] = "port 1\nlegacy on\nstart\nmode fast\npasswd hunter22\nend\n"
    texts["plain"] = "port 2\npassword hunter22\nstart\nmode fast\nend\n"
    _, log = pull(GUARDED, variables, texts, "--vault-id key --diff", play=play)
    assert "hunter22" not in log + str(inventory())
    assert Path("host_vars/plain.yml").read_text() == "port: 2\n"
    assert "plain.conf:2: no variable holds this edit" in log


@pytest.mark.parametrize("is_private", [False, True])
def test_a_private_file_is_not_quoted(is_private: bool) -> None:
    texts = {"a": "n 77077\nalso 88088\n"}
    status, log = pull("n {{ n }}\n", "n: 0\n", texts, "--diff", option=f"private: {is_private}")
    assert status == 0, log
    assert "77077" in Path("host_vars/a.yml").read_text()
    assert ("77077" in log, "88088" in log) == (not is_private, not is_private)


SERVICE = """\
port = {{ port }}
workers = 4
timeout = 30
retries = 3
buffer = 1k
mode = safe
linger = 5
"""


@pytest.mark.parametrize("adopts", [False, True])
def test_an_adopted_file_may_lack_most_lines(adopts: bool) -> None:
    text = "port = 99\ncolour red\n"
    status, log = pull(SERVICE, "port: 1\n", {"a": text}, option=f"adopt: {adopts}")
    assert (status == 0) == adopts, log
    assert Path("a.conf").read_text() == text
    if adopts:
        assert Path("host_vars/a.yml").read_text() == "port: 99\n"
        assert "colour red" in log


UNSET = """\
port {{ port }}
host {{ db.host }}
{% if tls %}
tls on
{% endif %}
start
{% for name in admins %}
admin {{ name }}
{% endfor %}
level {{ level | default('info') }}
"""


def test_an_adopted_file_gives_the_variables_that_nothing_sets() -> None:
    text = "port 99\nhost one\ntls on\nstart\nadmin ann\nadmin bob\nlevel info\n"
    status, log = pull(UNSET, "", {"a": text}, option="adopt: true")
    assert status == 0, log
    wanted = {"port": 99, "db": {"host": "one"}, "tls": True, "admins": ["ann", "bob"]}
    assert yaml.safe_load(Path("host_vars/a.yml").read_text()) == wanted
    assert_next_deploy_agrees()


def test_a_line_that_an_adopted_file_lacks_gives_no_value() -> None:
    text = "port 99\ntls on\nstart\nadmin ann\nlevel info\n"
    status, log = pull(UNSET, "db: {user: app}\n", {"a": text}, option="adopt: true")
    assert status == 0, log
    assert yaml.safe_load(Path("host_vars/a.yml").read_text()) == {"port": 99, "tls": True, "admins": ["ann"]}
    assert "no value for `db.host`" in log


def test_one_file_has_all_that_is_private_to_ansible() -> None:
    """An action plugin inherits members whose names start with `_`, and those are meant for it."""
    for path in PAGE.parent.glob("plugins/*/*.py"):
        private = re.findall(r"(?<!self)\._[a-z]\w*", path.read_text())
        assert path.name == "internals.py" or not private, path
