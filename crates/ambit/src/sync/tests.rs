//! A commit that fails or dies at each of its steps in turn.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use super::{Project, Promotion, Settings};

type Hook = Box<dyn FnMut() -> io::Result<()> + Send>;

static HOOKS: Mutex<BTreeMap<PathBuf, Hook>> = Mutex::new(BTreeMap::new());

pub fn before_step(root: &Path) -> io::Result<()> {
    HOOKS.lock().unwrap().get_mut(root).map_or(Ok(()), |hook| hook())
}

struct Scene(tempfile::TempDir, Job);

type Job = fn(&Project) -> crate::Result<super::Report>;

impl Scene {
    /// A synced project with an edit on each side, one of which renames a file.
    fn edited() -> Scene {
        let scene = Scene(tempfile::tempdir().unwrap(), |project| project.sync(&Settings::default()));
        scene.write(
            "ambit.toml",
            "[[pair]]\nspec='t.j2'\ndata='d.json'\neach='hosts'\nas='h'\ntext='out/«h.name».conf'\n",
        );
        scene.write("t.j2", "host {{ h.name }}\nport {{ h.port }}\n");
        scene.write("d.json", r#"{"hosts": [{"name": "alpha", "port": 1}, {"name": "bravo", "port": 2}]}"#);
        scene.sync().unwrap();
        scene.write("d.json", r#"{"hosts": [{"name": "alpine", "port": 1}, {"name": "bravo", "port": 2}, {"name": "x", "port": 9}]}"#);
        scene.write("out/alpha.conf", "host alpha\nmine\nport 10\n");
        scene.write("out/bravo.conf", "host bravo\nport 20\n");
        scene
    }

    /// The item of a hand-written line is about to be removed.
    fn losing() -> Scene {
        let mut scene = Scene::edited();
        scene.sync().unwrap();
        scene.write("d.json", r#"{"hosts": [{"name": "bravo", "port": 20}]}"#);
        scene.1 = |project| project.sync(&Settings { prune: true, ..Settings::default() });
        scene
    }

    /// A hand-written line is about to go into the template, in one step with the other edits.
    fn promoting() -> Scene {
        let mut scene = Scene::edited();
        scene.1 =
            |project| project.promote(&Promotion { all: true, ..Promotion::default() }, &Settings::default());
        scene
    }

    /// A template folder has changed, and an answer renames a folder with an edited file and one of the person's own.
    fn updating() -> Scene {
        let scene = Scene(tempfile::tempdir().unwrap(), |project| project.sync(&Settings::default()));
        scene.write("ambit.toml", "[[pair]]\nspec='tpl'\ndata='a.yml'\ntext='.'\ndialect='copier'\n");
        scene.write("tpl/copier.yml", "name: demo\n");
        scene.write("tpl/{{ name }}/main.jinja", "one\ntwo\n");
        scene.write("tpl/dropped", "three\n");
        scene.write("a.yml", "name: old\n");
        scene.sync().unwrap();
        scene.write("old/main", "one\ntwo\nmine\n");
        scene.write("old/own", "mine too\n");
        scene.write("tpl/{{ name }}/main.jinja", "{{ name }}\none\ntwo\n");
        fs::remove_file(scene.0.path().join("tpl/dropped")).unwrap();
        scene.write("a.yml", "name: out\n");
        scene
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.0.path().join(name).parent().unwrap()).unwrap();
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn sync(&self) -> crate::Result<super::Report> {
        self.1(&Project::load(self.0.path(), &Default::default())?)
    }

    /// Syncs with `hook` before each step, which gets the number of that step.
    fn sync_with(
        &self,
        mut hook: impl FnMut(usize) -> io::Result<()> + Send + 'static,
    ) -> crate::Result<super::Report> {
        let (root, mut steps) = (self.0.path().canonicalize().unwrap(), 0..);
        HOOKS.lock().unwrap().insert(root.clone(), Box::new(move || hook(steps.next().unwrap())));
        let result = self.sync();
        HOOKS.lock().unwrap().remove(&root);
        result
    }

    fn files(&self) -> BTreeMap<String, String> {
        let entries = ["", "old", "out", ".ambit", ".ambit/lost"]
            .into_iter()
            .flat_map(|folder| fs::read_dir(self.0.path().join(folder)).into_iter().flatten());
        let files = entries.map(Result::unwrap).filter(|entry| entry.path().is_file());
        files
            .map(|entry| {
                (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap())
            })
            .collect()
    }
}

fn fail_if(fails: bool) -> io::Result<()> {
    if fails { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
}

/// Returns the files as they are when all goes well.
fn survives_a_failure_or_a_death_at_any_step(new: fn() -> Scene) -> BTreeMap<String, String> {
    let clean = new();
    clean.sync().unwrap();
    for dies in [false, true] {
        let failures = (0..).take_while(|&at| {
            let scene = new();
            let before = scene.files();
            let failed = scene.sync_with(move |step| fail_if(step == at || (dies && step > at))).is_err();
            assert!(dies || !failed || scene.files() == before, "step {at} left a change behind");
            if failed {
                scene.sync().unwrap();
            }
            assert_eq!(scene.files(), clean.files(), "after step {at}");
            failed
        });
        assert!(failures.count() >= 10);
    }
    clean.files()
}

#[test]
fn a_sync_is_all_or_nothing() {
    let files = survives_a_failure_or_a_death_at_any_step(Scene::edited);
    assert_eq!(files["alpine.conf"], "host alpine\nmine\nport 10\n");
}

#[test]
fn text_is_never_dropped_without_being_saved() {
    let files = survives_a_failure_or_a_death_at_any_step(Scene::losing);
    let with_text =
        Vec::from_iter(files.iter().filter(|(_, text)| text.contains("mine")).map(|(name, _)| name));
    assert!(matches!(with_text[..], [only] if only.starts_with("out-alpine-conf-")), "{with_text:?}");
}

#[test]
fn a_promotion_is_all_or_nothing() {
    let files = survives_a_failure_or_a_death_at_any_step(Scene::promoting);
    assert_eq!(files["t.j2"], "host {{ h.name }}\nmine\nport {{ h.port }}\n");
    assert_eq!(files["bravo.conf"], "host bravo\nmine\nport 20\n");
}

#[test]
fn an_edit_after_a_death_survives_the_recovery() {
    for at in 0..10 {
        let scene = Scene::edited();
        scene.sync_with(move |step| fail_if(step >= at)).unwrap_err();
        scene.write("d.json", &scene.files()["d.json"].replace("\"port\": 9", "\"port\": 99"));
        scene.sync().unwrap();
        let expected = r#"{"hosts": [{"name": "alpine", "port": 10}, {"name": "bravo", "port": 20}, {"name": "x", "port": 99}]}"#;
        assert_eq!(scene.files()["d.json"], expected, "after step {at}");
    }
}

#[test]
fn a_file_that_changes_meanwhile_is_not_overwritten() {
    let scene = Scene::edited();
    let (mut expected, path) = (scene.files(), scene.0.path().join("d.json"));
    let error =
        scene.sync_with(move |step| if step == 0 { fs::write(&path, "{}") } else { Ok(()) }).unwrap_err();
    assert!(error.message().ends_with("d.json changed while it was being synced"), "{error}");
    expected.insert("d.json".to_owned(), "{}".to_owned());
    assert_eq!(scene.files(), expected);
}

#[test]
fn syncs_that_start_together_run_one_after_the_other() {
    let scene = Scene::edited();
    let reports = std::thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| scene.sync().unwrap())).map(|thread| thread.join().unwrap())
    });
    assert_eq!(reports.iter().filter(|report| !report.files.is_empty()).count(), 1);
}

#[test]
fn the_update_of_a_folder_survives_a_failure_or_a_death() {
    let files = survives_a_failure_or_a_death_at_any_step(Scene::updating);
    assert_eq!((&*files["main"], &*files["own"]), ("out\none\ntwo\nmine\n", "mine too\n"));
    assert!(!files.contains_key("dropped"));
}
