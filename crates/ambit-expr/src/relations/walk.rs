//! Goes along a route through the data.

use ambit_base::value::align::align;
use ambit_base::value::{Step, Str, Value};

pub type Route = [Option<Str>];

/// Finds the values along `route`, each with its path, which goes on from `path`.
pub fn visit(route: &Route, path: &mut Vec<Step>, value: &Value, found: &mut dyn FnMut(&[Step], &Value)) {
    let Some((first, rest)) = route.split_first() else { return found(path, value) };
    let items = (0..value.items().len()).filter(|_| first.is_none()).map(Step::Index);
    for step in items.chain(first.clone().map(Step::Field)) {
        let part = value.step(&step);
        path.push(step);
        visit(rest, path, part, found);
        path.pop();
    }
}

/// Gets the old and the new path of a value, and its old and new self.
type Changed<'c> = &'c mut dyn FnMut([&[Step]; 2], [&Value; 2]);

/// Finds the values along `route` that have changed.
pub fn changes(route: &Route, sides: [&Value; 2], found: Changed) {
    changes_below(route, &mut Default::default(), sides, found);
}

fn changes_below(route: &Route, paths: &mut [Vec<Step>; 2], [old, new]: [&Value; 2], found: Changed) {
    let mut within = |from: Step, to: Step| {
        let sides = [old.step(&from), new.step(&to)];
        paths[0].push(from);
        paths[1].push(to);
        changes_below(&route[1..], paths, sides, found);
        paths.iter_mut().for_each(|path| _ = path.pop());
    };
    match route.first() {
        _ if old.is_shared_with(new) => {}
        None => found([&paths[0], &paths[1]], [old, new]),
        Some(Some(name)) => within(Step::Field(name.clone()), Step::Field(name.clone())),
        Some(None) => {
            for (at, origin) in align(old.items(), new.items()).into_iter().enumerate() {
                origin.into_iter().for_each(|origin| within(Step::Index(origin), Step::Index(at)));
            }
        }
    }
}
