//! The playground's routes and guards, against a server that each test starts.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

struct Server {
    child: Child,
    host: String,
    folder: TempDir,
}

struct Answer {
    status: u16,
    head: String,
    body: String,
}

impl Server {
    fn start(files: &[(&str, &str)], args: &[&str]) -> Server {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let mut child = serve().args(args).current_dir(&folder).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let host = line.split('/').nth(2).expect("the server prints its URL").to_owned();
        Server { child, host, folder }
    }

    fn of_jinja() -> Server {
        Server::start(&[("a.j2", "{{ a }}"), ("a.yaml", "a: 1\n")], &["a.j2", "a.yaml"])
    }

    fn send(&self, request: &str) -> Answer {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.write_all(request.replace("{host}", &self.host).as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        let (head, body) = answer.split_once("\r\n\r\n").unwrap();
        Answer { status: head[9..12].parse().unwrap(), head: head.to_owned(), body: body.to_owned() }
    }

    fn get(&self, path: &str) -> Answer {
        self.send(&format!("GET {path} HTTP/1.1\r\nHost: {{host}}\r\n\r\n"))
    }

    fn post(&self, body: &str) -> Answer {
        self.send(&format!("{POST}Content-Length: {}\r\n\r\n{body}", body.len()))
    }

    fn step(&self, edited: &str, spec: &str, data: &str, text: &str) -> Value {
        let edit = json!({"sample": 0, "edited": edited, "spec": spec, "data": data, "text": text});
        serde_json::from_str(&self.post(&edit.to_string()).body).unwrap()
    }

    fn ask(&self, route: &str, body: &Value) -> Value {
        let (head, body) = (POST.replace("/step", route), body.to_string());
        serde_json::from_str(&self.send(&format!("{head}Content-Length: {}\r\n\r\n{body}", body.len())).body)
            .unwrap()
    }

    fn sync(&self, panes: &Value, wish: Value) -> Value {
        self.ask("/sync", &json!({"sample": 0, "edited": "text", "panes": panes, "wish": wish}))
    }

    /// The `panes` after some replacements, each with a sync of its own.
    fn edited(&self, panes: Value, edits: &[(&str, &str, &str)]) -> Value {
        edits.iter().fold(panes, |panes, (pane, old, new)| {
            let mut outcome = self.sync(&replaced(&panes, pane, old, new), Value::Null);
            assert!(outcome["panes"].is_object(), "{old} to {new}: {outcome}");
            outcome["panes"].take()
        })
    }

    /// Panes that are in step, with their record.
    fn printed(&self, spec: &str, data: &str) -> Value {
        self.sync(&json!({"spec": spec, "data": data, "text": ""}), json!({"verb": "print"}))["panes"].take()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

const POST: &str = "POST /step HTTP/1.1\r\nHost: {host}\r\nOrigin: http://{host}\r\n";

fn serve() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ambit"));
    command.arg("serve");
    command
}

fn replaced(panes: &Value, pane: &str, old: &str, new: &str) -> Value {
    let mut panes = panes.clone();
    panes[pane] = panes[pane].as_str().unwrap().replacen(old, new, 1).into();
    panes
}

fn message(outcome: &Value) -> &str {
    outcome["problems"][0]["message"].as_str().unwrap_or_default()
}

#[test]
fn the_page_is_served_on_loopback_under_a_strict_policy() {
    let server = Server::of_jinja();
    let page = server.get("/");
    assert!(server.host.starts_with("127.0.0.1:"));
    assert!(page.body.contains("<title>Ambit playground</title>"));
    assert!(page.head.contains("default-src 'none'") && page.head.contains("nosniff"));
    for path in ["/a.yaml", "/../a.yaml", "/step"] {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
}

#[test]
fn every_shipped_example_opens_without_a_problem() {
    let server = Server::start(&[], &[]);
    let samples: Vec<Value> = serde_json::from_str(&server.get("/samples").body).unwrap();
    assert!(samples.len() > 5);
    for (index, sample) in samples.iter().enumerate() {
        let [spec, data, text] = ["spec", "data", "text"].map(|pane| &sample[pane]["content"]);
        let edited = if text == "" { "spec" } else { "text" };
        let edit = json!({"sample": index, "edited": edited, "spec": spec, "data": data, "text": text});
        let outcome: Value = serde_json::from_str(&server.post(&edit.to_string()).body).unwrap();
        assert_eq!(outcome["problems"], json!([]), "{}", sample["title"]);
    }
}

#[test]
fn edits_go_both_ways_and_no_file_changes() {
    let server = Server::of_jinja();
    assert_eq!(server.step("text", "a {{ a }}", "a: 1 # one\n", "a 2")["result"], "a: 2 # one\n");
    assert_eq!(server.step("data", "a {{ a }}", "a: 3", "a    2")["result"], "a    3");
    assert_eq!(fs::read_to_string(server.folder.path().join("a.yaml")).unwrap(), "a: 1\n");
    assert_eq!(fs::read_dir(&server.folder).unwrap().count(), 2);
}

#[test]
fn a_sync_merges_edits_to_all_three_panes_and_touches_no_file() {
    // Files that have the names of the text and of a project.
    let files = [("a.j2", "{{ a }}"), ("a.yaml", "a: 1\n"), ("text", "other"), ("ambit.toml", "[")];
    let server = Server::start(&files, &["a.j2", "a.yaml"]);
    let mut panes = server.printed("a {{ a }}\nb {{ b }}\nend\nagain {{ a }}\n", "a: 1\nb: 2\n");
    for (pane, old, new) in [("text", "a 1", "a 5"), ("data", "2", "7"), ("spec", "end", "stop")] {
        panes = replaced(&panes, pane, old, new);
    }
    let synced = &server.sync(&panes, Value::Null)["panes"];
    assert_eq!([&synced["data"], &synced["text"]], ["a: 5\nb: 7\n", "a 5\nb 7\nstop\nagain 5\n"]);
    for (name, content) in files {
        assert_eq!(fs::read_to_string(server.folder.path().join(name)).unwrap(), content);
    }
    assert_eq!(fs::read_dir(&server.folder).unwrap().count(), files.len());
}

#[test]
fn a_conflict_changes_no_pane_and_offers_both_sides() {
    let server = Server::of_jinja();
    let panes =
        replaced(&replaced(&server.printed("a {{ a }}\n", "a: 1\n"), "text", "1", "2"), "data", "1", "3");
    let outcome = server.sync(&panes, Value::Null);
    assert!(outcome["panes"].is_null());
    assert_eq!(outcome["choices"], json!([{"verb": "prefer-text"}, {"verb": "prefer-data"}]));
    assert_eq!(server.sync(&panes, json!({"verb": "prefer-text"}))["panes"]["data"], "a: 2\n");
    assert_eq!(server.sync(&panes, json!({"verb": "prefer-data"}))["panes"]["text"], "a 3\n");
}

const POOL: &str = "pool {{ name }}\n{% for s in servers %}server {{ s.host }}:{{ s.port }}\
    {% if s.spare %} spare{% endif %};\n{% endfor %}end\n";
const SERVERS: &str =
    "name: web\nservers:\n  - {host: a, port: 1, owner: ann} # first\n  - {host: b, port: 2, owner: bob}\n";

#[test]
fn an_item_that_returns_to_the_text_has_its_hidden_fields() {
    let server = Server::of_jinja();
    let data_after = |edits: &[_]| server.edited(server.printed(POOL, SERVERS), edits)["data"].take();
    let (cut, paste) = (("text", "server a:1;\n", ""), ("text", "web\n", "web\nserver a:1;\n"));
    assert_eq!(data_after(&[cut, paste]), SERVERS);
    assert_eq!(data_after(&[("text", "server a", "#server a"), ("text", "#", "")]), SERVERS);
    assert_eq!(
        data_after(&[cut, ("text", "server b:2;\n", ""), paste, ("text", "end", "server b:2;\nend")]),
        SERVERS
    );
    assert_eq!(data_after(&[cut, ("data", "bob", "bea"), paste]), SERVERS.replace("bob", "bea"));

    // A comment that is typed meanwhile stays, and neither a new item nor a second copy inherits.
    let add = |line| ("text", "end", line);
    let edits = [cut, ("data", "web", "web # mine"), add("server c:3;\nend"), add("server a:1;\nend"), paste];
    let data = data_after(&edits);
    let data = data.as_str().unwrap();
    assert!(data.contains("# mine") && data.ends_with("{host: a, port: 1, owner: ann}\n"), "{data}");
    assert_eq!(data.matches("ann").count(), 1, "{data}");

    let renamed = data_after(&[cut, ("text", "b:2", "a:2"), ("text", "a:2", "a:1")]);
    assert!(renamed.as_str().unwrap().contains("{host: a, port: 1, owner: bob}"), "{renamed}");
}

#[test]
fn an_item_returns_line_by_line_and_to_another_list() {
    let server = Server::of_jinja();
    let spec = "{% for name, g in groups.items() %}group {{ name }}\n\
        {% for u in g.users %}  user {{ u.name | upper }}\n{% endfor %}{% endfor %}end\n";
    let data = "groups:\n  x:\n    gid: 1\n    users:\n      - {name: ann, uid: 7}\n  \
        y:\n    gid: 2\n    users:\n      - {name: bob, uid: 8}\n";
    let data_after = |edits: &[_]| server.edited(server.printed(spec, data), edits)["data"].take();
    let cut = ("text", "group y\n  user BOB\n", "");
    assert_eq!(data_after(&[cut, ("text", "end", "group y\nend"), ("text", "end", "  user BOB\nend")]), data);
    let moved = data_after(&[("text", "  user ANN\n", ""), ("text", "end", "  user ANN\nend")]);
    assert!(moved.as_str().unwrap().ends_with("uid: 8}\n      - {name: ann, uid: 7}\n"), "{moved}");
}

#[test]
fn a_problem_stays_below_its_pane_whichever_is_edited() {
    let server = Server::of_jinja();
    let in_step = server.printed(POOL, SERVERS);
    let alien = json!({"spec": POOL, "data": SERVERS, "text": "hello world\n"});
    for edited in ["spec", "data", "text"] {
        let places = |panes: &Value| {
            let outcome = server.ask("/sync", &json!({"sample": 0, "edited": edited, "panes": panes}));
            let place = |problem: &Value| json!([problem["pane"], problem["is_error"]]);
            Value::from_iter(outcome["problems"].as_array().unwrap().iter().map(place))
        };
        assert_eq!(places(&in_step)[0], json!(["spec", false]), "{edited}");
        assert_eq!(places(&alien)[0], json!(["text", true]), "{edited}");
        assert_eq!(places(&alien)[1], json!(["spec", false]), "{edited}");
    }
}

#[test]
fn a_view_overwrites_no_edit_that_waits() {
    let source = "main x = x";
    let server = Server::start(&[("a.bix", source)], &["a.bix"]);
    let panes = replaced(&server.printed(source, r#"{"a": 1}"#), "text", "1", "2");
    assert_eq!(server.sync(&panes, Value::Null)["panes"]["data"], r#"{"a": 2}"#);
    let outcome = server.sync(&replaced(&panes, "data", "1", "3"), Value::Null);
    assert!(outcome["panes"].is_null());
    assert_eq!(outcome["choices"], json!([{"verb": "prefer-text"}, {"verb": "prefer-data"}]));
}

#[test]
fn a_spec_with_no_data_opens_on_a_prompt() {
    let source = "template main(size: int) '''n «size»\n'''";
    let server = Server::start(&[("a.bit", source)], &["a.bit"]);
    let outcome = server.sync(&json!({"spec": source, "data": "", "text": ""}), json!({"verb": "print"}));
    assert_eq!(outcome["problems"], json!([]));
    assert_eq!(outcome["question"]["message"], "Paste a text here, or write its data.");
    let adopted =
        server.sync(&json!({"spec": source, "data": "", "text": "n 4\n"}), json!({"verb": "adopt"}));
    assert_eq!(adopted["panes"]["data"], "size: 4\n");
}

#[test]
fn a_promotion_reaches_the_spec_and_no_import() {
    let source = "own line\n{% include 'part.j2' %}";
    let server = Server::start(&[("t/a.j2", source), ("t/part.j2", "shared {{ a }}\n")], &["t/a.j2"]);
    let panes = replaced(&server.printed(source, "a: 1\n"), "text", "line\nshared", "row\ncommon");
    let panes = &server.sync(&panes, Value::Null)["panes"];
    let choices = |line| {
        let request = json!({"sample": 0, "edited": "text", "panes": panes});
        server.ask("/explain", &json!({"request": request, "line": line, "is_override": true}))["choices"]
            .take()
    };
    assert_eq!([choices(1), choices(2)], [json!([{"verb": "promote", "line": 1}]), json!([])]);
    let promoted = server.sync(panes, json!({"verb": "promote", "line": 1}));
    assert_eq!(promoted["panes"]["spec"], source.replace("line", "row"));
    assert!(message(&server.sync(panes, json!({"verb": "promote", "line": 2}))).contains("import"));
}

#[test]
fn origins_count_as_javascript_does() {
    let origin = &Server::of_jinja().step("spec", "x\né😀 {{ a }}", "a: 10", "")["origins"][0];
    assert_eq!(
        [&origin["start"], &origin["end"], &origin["path"], &origin["line"]],
        [&json!(6), &json!(8), &json!("a"), &json!(2)]
    );
}

#[test]
fn a_problem_names_its_pane_and_line() {
    let server = Server::of_jinja();
    for (pane, spec, data, text) in [
        ("spec", "a\n{{ }}", "a: 1", "a 1"),
        ("data", "a {{ a }}", "a: 1\nb: ]", "a 1"),
        ("text", "b\na {{ a }}\n", "a: 100", "b\na 1o0\n"),
    ] {
        let outcome = server.step("text", spec, data, text);
        let problem = &outcome["problems"][0];
        assert_eq!((&problem["pane"], &problem["place"]["line"]), (&json!(pane), &json!(2)), "{outcome}");
        assert!(outcome["result"].is_null());
    }
}

#[test]
fn other_hosts_and_origins_are_refused() {
    let server = Server::of_jinja();
    for request in [
        "GET /samples HTTP/1.1\r\n\r\n",
        "GET /samples HTTP/1.1\r\nHost: other.example\r\n\r\n",
        "GET /samples HTTP/1.1\r\nHost: {host}.other.example\r\n\r\n",
        "GET /samples HTTP/1.1\r\nHost: {host}\r\nHost: other.example\r\n\r\n",
        "GET /samples HTTP/1.1\r\nHost: {host}\r\nOrigin: http://other.example\r\n\r\n",
        "POST /step HTTP/1.1\r\nHost: {host}\r\nOrigin: null\r\n\r\n",
        "POST /step HTTP/1.1\r\nHost: {host}\r\n\r\n",
    ] {
        assert_eq!(server.send(request).status, 403, "{request}");
    }
    let by_name = server.host.replace("127.0.0.1", "localhost");
    assert_eq!(server.send(&format!("GET / HTTP/1.1\r\nHost: {by_name}\r\n\r\n")).status, 200);
}

#[test]
fn large_malformed_and_stalled_requests_are_refused() {
    let server = Server::of_jinja();
    assert_eq!(server.post(&" ".repeat(2 << 20)).status, 413);
    assert_eq!(server.post("{").status, 400);
    assert_eq!(server.post(r#"{"sample":999,"edited":"text","spec":"","data":"","text":""}"#).status, 400);
    for (rest, status) in [
        ("Content-Length: 4000000000\r\n\r\n", 413),
        ("Content-Length: -1\r\n\r\n", 400),
        ("Content-Length: 10\r\n\r\nshort", 400),
        ("Transfer-Encoding: chunked\r\n\r\n", 411),
        (&format!("Cookie: {}\r\n\r\n", "x".repeat(100_000)), 431),
    ] {
        assert_eq!(server.send(&format!("{POST}{rest}")).status, status);
    }
    assert_eq!(server.get("/").status, 200);
}

#[test]
fn runaway_specs_reach_a_limit() {
    let server = Server::of_jinja();
    for spec in [
        "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}",
        "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}",
        "{{ 'x' * 10000000 }}",
    ] {
        let outcome = server.step("spec", spec, "", "");
        assert!(message(&outcome).contains("limit"), "{spec}: {outcome}");
    }
}

#[test]
fn a_typed_spec_reads_no_other_file() {
    let other = "template part() '''private'''";
    let cases = [
        ("t/a.bit", "import \"FILE\"\ntemplate main() '''«part()»'''", "template part() '''shared'''"),
        ("t/a.j2", "{% include 'FILE' %}", "shared"),
        ("t/a.mustache", "{{> FILE}}", "shared"),
    ];
    for (name, spec, part) in cases {
        let own = spec.replace("FILE", "part.bit");
        let files =
            [(name, own.as_str()), ("t/part.bit", part), ("t/other.bit", other), ("other.bit", other)];
        let server = Server::start(&files, &[name, "-I", "."]);
        let edited = server.step("spec", &format!("{own} "), "", "");
        assert_eq!(edited["result"].as_str().map(str::trim), Some("shared"), "{name}");

        let absolute = server.folder.path().join("t/other.bit");
        for path in ["other.bit", "t/other.bit", "../other.bit", absolute.to_str().unwrap()] {
            let outcome = server.step("spec", &spec.replace("FILE", path), "", "");
            assert!(!outcome.to_string().contains("private"), "{name} read {path}");
            let panes = server.printed(&spec.replace("FILE", path), "{}");
            assert!(!panes.to_string().contains("private"), "{name} read {path} in a sync");
        }
    }
}

#[test]
fn a_taken_port_is_an_error() {
    let server = Server::of_jinja();
    let output = serve().args(["--port", server.host.split_once(':').unwrap().1]).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot listen"));
}
