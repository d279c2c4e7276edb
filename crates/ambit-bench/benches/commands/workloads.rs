//! The files that the benchmarks run on: a router's ports, and a hosts file.

use fastrand::Rng;

use crate::lab::Lab;

#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub peer: String,
    pub address: String,
    pub mtu: u32,
    pub trunk: bool,
}

pub const ONE_PORT: &str = "port {{ p.name }}\n  peer {{ p.peer }}\n  address {{ p.address }}\n  mtu {{ p.mtu }}\n\
                            {% if p.trunk %}  trunk\n{% endif %}end\n";

/// The same text, with the tests, filters and variables that real templates have.
const USUAL: &str = "{% for p in ports %}{% set mtu = p.mtu | default(1500) %}port {{ p.name }}
{% if p.peer is defined %}  peer {{ p.peer | trim }}
{% endif %}  address {{ p.address }}
  mtu {{ mtu }}
{% if p.trunk | default(false) %}  trunk
{% endif %}end
{% endfor %}";

const ROUTER: &str =
    "template main(ports: [{name: String, peer: String, address: String, mtu: int, trunk: boolean}]) '''
«FOR p IN ports»
port «p.name|WORD»
  peer «p.peer»
  address «p.address|WORD»
  mtu «p.mtu»
  «IF p.trunk»
  trunk
  «ENDIF»
end
«ENDFOR»
'''";

const TEXTFSM: &str = r#"import io, json, textfsm
fields = {"name": r"\S+", "peer": ".*", "address": r"\S+", "mtu": r"\d+", "trunk": "trunk"}
rules = ["port ${name}", "  peer ${peer}", "  address ${address}", "  mtu ${mtu}", "  ${trunk}", "end -> Record"]
lines = [f"Value {name} ({pattern})" for name, pattern in fields.items()] + ["", "Start"] + [f"  ^{rule}" for rule in rules]
print(json.dumps(textfsm.TextFSM(io.StringIO("\n".join(lines))).ParseTextToDicts(open("old.txt").read())))
"#;

fn address(index: usize) -> String {
    std::net::Ipv4Addr::from_bits(0x0a00_0000 + index as u32).to_string()
}

pub fn ports(count: usize) -> Vec<Port> {
    let mut rng = Rng::with_seed(1);
    let port = |index: usize| Port {
        name: format!("xe-{}-{}", index / 64, index % 64),
        peer: format!("switch {} in rack {} of hall {}", rng.u8(..40), rng.u8(..), rng.u8(..9)),
        address: address(index),
        mtu: [1500, 9000][rng.usize(..2)],
        trunk: rng.u8(..4) == 0,
    };
    (0..count).map(port).collect()
}

/// One port in a thousand changed, and one removed.
pub fn lightly_edited(ports: &[Port]) -> Vec<Port> {
    let mut ports = ports.to_vec();
    ports.iter_mut().step_by(1000).for_each(|port| port.mtu = 576);
    ports.remove(10);
    ports
}

pub fn all_edited(ports: Vec<Port>) -> Vec<Port> {
    ports.into_iter().map(|port| Port { mtu: port.mtu + 1, ..port }).collect()
}

pub fn shuffled(mut ports: Vec<Port>) -> Vec<Port> {
    Rng::with_seed(2).shuffle(&mut ports);
    ports
}

impl Port {
    pub fn text(&self) -> String {
        let Port { name, peer, address, mtu, trunk } = self;
        format!(
            "port {name}\n  peer {peer}\n  address {address}\n  mtu {mtu}\n{}end\n",
            if *trunk { "  trunk\n" } else { "" }
        )
    }

    fn json(&self) -> String {
        let Port { name, peer, address, mtu, trunk } = self;
        format!(
            r#"{{"name": "{name}", "peer": "{peer}", "address": "{address}", "mtu": {mtu}, "trunk": {trunk}}}"#
        )
    }
}

pub fn json(ports: &[Port]) -> String {
    format!("{{\"ports\": [{}]}}\n", Vec::from_iter(ports.iter().map(Port::json)).join(",\n"))
}

pub fn yaml(ports: &[Port]) -> String {
    let item = |Port { name, peer, address, mtu, trunk }: &Port| {
        format!(
            "  - name: {name}  # ok\n    peer: {peer}\n    address: {address}\n    mtu: {mtu}\n    trunk: {trunk}\n"
        )
    };
    format!("ports:\n{}", ports.iter().map(item).collect::<String>())
}

pub fn router(lab: &Lab, old: &[Port], new: &[Port]) {
    lab.write("router.bit", ROUTER);
    lab.write("router.j2", &format!("{{% for p in ports %}}{ONE_PORT}{{% endfor %}}"));
    lab.write("usual.j2", USUAL);
    lab.write("textfsm_job.py", TEXTFSM);
    for (name, ports) in [("old", old), ("new", new)] {
        lab.write(&format!("{name}.json"), &json(ports));
        lab.write(&format!("{name}.txt"), &ports.iter().map(Port::text).collect::<String>());
    }
}

pub fn hosts(lab: &Lab, count: usize) {
    let line = "«e.address|WORD» «e.name|WORD»«FOR alias IN e.aliases» «alias|WORD»«ENDFOR»";
    lab.write("hosts.bit", &format!("template main(entries) '''\n«FOR e IN entries»\n{line}\n«ENDFOR»\n'''"));
    let entry =
        |index: usize| format!("{} node{index}.example.org{}\n", address(index), " node".repeat(index % 2));
    lab.write("etc/hosts", &(0..count).map(entry).collect::<String>());
}
