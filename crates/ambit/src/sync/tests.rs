//! A commit that fails or dies at each of its steps in turn.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use super::{Project, Settings};

type Hook = Box<dyn FnMut() -> io::Result<()> + Send>;

static HOOKS: Mutex<BTreeMap<PathBuf, Hook>> = Mutex::new(BTreeMap::new());

pub fn before_step(root: &Path) -> io::Result<()> {
    HOOKS.lock().unwrap().get_mut(root).map_or(Ok(()), |hook| hook())
}

struct Scene(tempfile::TempDir);

impl Scene {
    /// A synced project with an edit on each side, one of which renames a file.
    fn edited() -> Scene {
        let scene = Scene(tempfile::tempdir().unwrap());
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

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn sync(&self) -> crate::Result<super::Report> {
        Project::load(self.0.path(), &Default::default())?.sync(&Settings::default())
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
        let entries = ["", "out", ".ambit"]
            .into_iter()
            .flat_map(|folder| fs::read_dir(self.0.path().join(folder)).unwrap());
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

#[test]
fn a_failure_at_any_step_changes_nothing_and_a_death_is_recovered() {
    let clean = Scene::edited();
    clean.sync().unwrap();
    assert_eq!(clean.files()["alpine.conf"], "host alpine\nmine\nport 10\n");
    for dies in [false, true] {
        let failures = (0..).take_while(|&at| {
            let scene = Scene::edited();
            let before = scene.files();
            let failed = scene.sync_with(move |step| fail_if(step == at || (dies && step > at))).is_err();
            assert!(dies || !failed || scene.files() == before, "step {at} left a change behind");
            scene.sync().unwrap();
            assert_eq!(scene.files(), clean.files(), "after step {at}");
            failed
        });
        assert!(failures.count() >= 10);
    }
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
