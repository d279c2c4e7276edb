//! Random changes to a text and to its template, close together.

use std::fs;

use ambit::sync::{Project, Settings};
use fastrand::Rng;

use crate::support::seeds;

/// A few edits near the line `at`. Each word that they add starts with `who`, and stands once.
fn edited(lines: &[String], who: &str, at: usize, rng: &mut Rng) -> String {
    let mut lines = lines.to_vec();
    for count in 0..rng.usize(1..4) {
        let (at, word) = ((at + rng.usize(..5)).min(lines.len() - 1), format!("{who}{count}é"));
        match rng.usize(..6) {
            0 => lines.insert(at, format!("{word} = 1")),
            1 => _ = lines.remove(at),
            2 => lines[at] += &format!(" {word}"),
            3 => lines[at].insert_str(0, "  "),
            4 => lines.insert(at, String::new()),
            _ => {
                let line = lines.remove(at);
                lines.insert(rng.usize(..lines.len()), line);
            }
        }
    }
    lines.join("\n") + "\n"
}

#[test]
fn an_update_keeps_each_new_word_of_either_side_once() {
    let folder = tempfile::tempdir().unwrap();
    let (template, project) = (folder.path().join("template"), folder.path().join("project"));
    fs::create_dir(&template).unwrap();
    fs::write(folder.path().join("d.json"), "{}").unwrap();
    let pair = "[[pair]]\nspec = 'template'\ndata = 'd.json'\ntext = 'project'\nedits = 'text'\n";
    fs::write(folder.path().join("ambit.toml"), pair).unwrap();
    let mut settings = Settings::default();
    settings.markers = true;
    let sync = || Project::load(folder.path(), &Default::default()).unwrap().sync(&settings).unwrap();

    let line = |at: usize| match at % 4 {
        0 => format!("block{at}:"),
        3 => String::new(),
        _ => format!("  key{at} = value{at}"),
    };
    let lines = Vec::from_iter((0..15).map(line));
    seeds(300).for_each(|seed| fs::write(template.join(seed.to_string()), lines.join("\n") + "\n").unwrap());
    sync();
    let change = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let at = rng.usize(..lines.len());
        let sides = ["own", "new"].map(|who| edited(&lines, who, at, &mut rng));
        fs::write(project.join(seed.to_string()), &sides[0]).unwrap();
        fs::write(template.join(seed.to_string()), &sides[1]).unwrap();
        sides.concat()
    };
    let all = Vec::from_iter(seeds(300).map(change));
    sync();
    let mut merged = 0;
    for (seed, sides) in seeds(300).zip(&all) {
        let text = fs::read_to_string(project.join(seed.to_string())).unwrap();
        for word in sides.split_whitespace().filter(|word| word.ends_with('é')) {
            assert_eq!(text.matches(word).count(), 1, "seed {seed}, {word}:\n{sides}\n{text}");
        }
        if !text.contains("<<<<<<<") {
            merged += 1;
            let is_single = |word: &str| text.split_whitespace().filter(|other| *other == word).count() == 1;
            let mut own = text.split_whitespace().filter(|word| word.starts_with("key"));
            assert!(own.all(is_single), "seed {seed}:\n{sides}\n{text}");
        }
    }
    assert!(2 * merged >= all.len(), "only {merged} merged");
}
