from pathlib import Path

import ambit
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::ambit.AmbitWarning")


@pytest.fixture
def project(tmp_path: Path) -> Path:
    (tmp_path / "ambit.toml").write_text("[[pair]]\nspec = 'a.j2'\ndata = 'a.yaml'\ntext = 'a.conf'\n")
    (tmp_path / "a.j2").write_text("host {{ host }}\nport {{ port }}\n")
    (tmp_path / "a.yaml").write_text("host: web\nport: 80\n")
    ambit.sync(tmp_path)
    (tmp_path / "a.conf").write_text("host www\nport 8081\n")
    return tmp_path


def test_keep_holds_one_line_and_take_carries_it_over(project):
    data = project / "a.yaml"
    ambit.keep(project, "a.conf", 2)
    assert data.read_text() == "host: www\nport: 80\n"
    assert ambit.take(project, "a.conf", 2, check=True)["changes"][0]["new"] == 8081
    assert data.read_text() == "host: www\nport: 80\n"
    ambit.take(project, "a.conf")
    assert data.read_text() == "host: www\nport: 8081\n"
    with pytest.raises(ambit.MismatchError, match="no edit"):
        ambit.keep(project, "a.conf", 1)


def test_explain_names_the_value_and_the_home_of_its_edit(project):
    explanation = ambit.explain(project, "a.conf", 2)
    assert [(value["path"], value["value"]) for value in explanation["values"]] == [("port", 8081)]
    assert [edit["home"] for edit in explanation["edits"]] == ["data"]
    with pytest.raises(ambit.Error, match="no line 9"):
        ambit.explain(project, "a.conf", 9)


def test_edits_may_all_stay_in_the_text(project):
    ambit.sync(project, edits="text")
    assert (project / "a.yaml").read_text() == "host: web\nport: 80\n"
    assert {edit["home"] for edit in ambit.diff(project)["edits"]} == {"text"}
    with pytest.raises(ambit.Error, match="unknown"):
        ambit.sync(project, edits="nowhere")


def test_a_private_project_shows_and_commits_no_value(project):
    said = [ambit.diff(project, private=True), ambit.explain(project, "a.conf", 1, private=True)]
    report = ambit.sync(project, private=True)
    assert [(change["path"], change["private"]) for change in report["changes"]] == [
        ("host", True),
        ("port", True),
    ]
    assert "www" not in str([said, report])
    assert (project / "a.yaml").read_text() == "host: www\nport: 8081\n"
    assert not list(project.glob(".ambit/*.json*"))


def test_an_error_about_a_private_text_has_only_its_line():
    with pytest.raises(ambit.MismatchError) as caught:
        ambit.Template("a\nport {{ port }}\n", private=True).parse("a\ntoken hunter22\n")
    assert caught.value.line == 2
    assert "token" not in str(caught.value)


def test_a_foreign_text_may_lack_most_lines():
    template = ambit.Template("port {{ port }}\none\ntwo\nthree\n", foreign=True)
    assert template.parse("port 2\n", onto={"port": 1}) == {"port": 2}


def test_adopt_reads_a_hand_kept_text_and_leaves_it(tmp_path):
    (tmp_path / "ambit.toml").write_text('[[pair]]\nspec = "t.j2"\ndata = "d.json"\ntext = "o.conf"\n')
    (tmp_path / "t.j2").write_text("bind {{ bind }}\nport {{ port }}\n")
    text = "port 7\nburst 40\nbind mill\n"
    (tmp_path / "o.conf").write_text(text)
    (adopted,) = ambit.adopt(tmp_path)["adopted"]
    assert (adopted["values"], adopted["unknown"]) == (2, [{"line": 2, "text": "burst 40"}])
    assert (tmp_path / "o.conf").read_text() == text
    assert '"mill"' in (tmp_path / "d.json").read_text()


def test_parse_files_goes_on_past_one_that_fails(tmp_path):
    good, bad = tmp_path / "a.conf", tmp_path / "b.conf"
    good.write_text("port 1\n")
    bad.write_text("no port\n")
    with pytest.warns(Warning, match="b.conf"):
        assert ambit.Template("port {{ port }}\n").parse_files([good, bad]) == {str(good): {"port": 1}}
