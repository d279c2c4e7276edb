//! Linked models under seeded edits. Each is compared with the edit that was made.

use ambit::{Spec, Text, View};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{Tally, data, json, seeds};

const CREW: &str = "template main(crew: [{name: String}]) '''
«FOR c IN crew»
crew «c.name|ID»
«ENDFOR»
'''
";

/// A member of the crew, who keeps a serial number that no text shows.
#[derive(Clone)]
struct Member {
    name: String,
    serial: Option<usize>,
}

/// A file in which each of the `leads` is referred to by position and by name. Nothing if one of them is gone.
fn rota(crew: &[Member], leads: &[usize]) -> Option<String> {
    let mut text = "<Rota xmlns:xmi=\"http://www.omg.org/XMI\">\n".to_owned();
    for Member { name, serial } in crew {
        let serial = serial.map(|serial| format!(" serial=\"s{serial}\"")).unwrap_or_default();
        text += &format!("  <crew name=\"{name}\"{serial}/>\n");
    }
    for &lead in leads {
        let at = crew.iter().position(|member| member.serial == Some(lead))?;
        text += &format!("  <shift at=\"//@crew.{at}\" by=\"#//{} other.xmi#//@crew.0\"/>\n", crew[at].name);
    }
    Some(text + "</Rota>\n")
}

#[test]
fn references_follow_their_targets_or_the_edit_is_refused() {
    let (spec, mut tally) = (Spec::new("crew.bit", CREW).unwrap(), Tally::default());
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let name = |rng: &mut Rng| String::from_iter((0..6).map(|_| rng.lowercase()));
        let mut crew =
            Vec::from_iter((0..rng.usize(3..8)).map(|at| Member { name: name(&mut rng), serial: Some(at) }));
        let leads = [rng.usize(..crew.len()), rng.usize(..crew.len())];
        let old = spec.read_data(&Text::new("rota.xml", rota(&crew, &leads).unwrap()), None).unwrap();
        let (at, to) = (rng.usize(..crew.len()), rng.usize(..crew.len()));
        match rng.u8(..4) {
            0 => crew[at].name = name(&mut rng),
            1 => crew.insert(at, Member { name: name(&mut rng), serial: None }),
            2 => drop(crew.remove(at)),
            _ => crew[at.min(to)..=at.max(to)].rotate_left(1),
        }
        let text = String::from_iter(crew.iter().map(|member| format!("crew {}\n", member.name)));
        let parsed = spec.parse_onto(&text.as_str().into(), &old);
        let written = parsed.and_then(|new| spec.write_data(&new.value, None));
        let Some(expected) = rota(&crew, &leads) else {
            assert!(written.is_err(), "seed {seed}: a reference dangles");
            continue;
        };
        if let Some(written) = tally.count(&format!("seed {seed}"), written) {
            assert_eq!(written.as_str(), expected, "seed {seed}");
        }
    }
    tally.require("edits of a linked model", 100);
}

const ROWS: &str = "main d = flatten (map rows d)
rows s = map (\\j -> {shelf = s.name, jar = j.label}) s.jars";

#[test]
fn rows_move_between_groups_with_what_they_hide() {
    let view = View::new("rows.bix", ROWS).unwrap();
    let shelves = |jars: &[Vec<Value>]| {
        Value::from_iter(
            jars.iter()
                .enumerate()
                .map(|(at, jars)| json!({"name": format!("s{at}"), "id": at, "jars": jars})),
        )
    };
    for seed in seeds(150) {
        let (mut rng, mut numbers) = (Rng::with_seed(seed), 0..);
        let mut shelf = |count: usize| {
            Vec::from_iter(numbers.by_ref().take(count).map(|n| json!({"label": format!("j{n}"), "g": n})))
        };
        // With two moves, each shelf keeps a row, and so its place among the others.
        let mut jars = Vec::from_iter((0..rng.usize(2..5)).map(|_| shelf(rng.usize(3..5))));
        let old = shelves(&jars);
        for _ in 0..2 {
            let (from, to) = (rng.usize(..jars.len()), rng.usize(..jars.len()));
            let at = rng.usize(..jars[from].len());
            let jar = jars[from].remove(at);
            let at = rng.usize(..=jars[to].len());
            jars[to].insert(at, jar);
        }
        let edited = view.get(&data(&shelves(&jars))).unwrap();
        assert_eq!(json(&view.put(&edited, &data(&old)).unwrap()), shelves(&jars), "seed {seed}");
    }
}

const PAGE: &str = "main d = map (\\c -> c.title) (filter (\\c -> includes d.me c.crew) d.chores)";

#[test]
fn a_list_of_one_member_changes_only_that_members_links() {
    let view = View::new("page.bix", PAGE).unwrap();
    let model = |links: &[bool]| {
        let chore = |(at, &is_mine): (usize, &bool)| json!({"title": format!("c{at}"), "hours": at, "crew": if is_mine { json!(["joe", "ida"]) } else { json!(["joe"]) }});
        json!({"me": "ida", "chores": Value::from_iter(links.iter().enumerate().map(chore))})
    };
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let [old, new] = [(); 2].map(|()| model(&[(); 6].map(|()| rng.bool())));
        let edited = view.get(&data(&new)).unwrap();
        assert_eq!(json(&view.put(&edited, &data(&old)).unwrap()), new, "seed {seed}");
    }
}
