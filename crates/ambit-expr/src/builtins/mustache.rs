//! How Mustache finds names and what its sections loop over.

use ambit_base::value::{List, Step, Value};

use super::Property::{Lossless, PassesOn};
use super::{Args, Builtin, Plan, work};
use crate::{Fault, Want};

/// Where the context that has a name is: an argument, and the path within it.
fn holder(args: Args) -> Result<Option<(usize, Vec<Step>)>, Fault> {
    let has_name = |context: &Value| !context.field(&args.text(0)).is_absent();
    let (outer, data) = (args.values.len() - 2, args.values.len() - 1);
    if let Some(at) = (1..outer).find(|&at| has_name(args.get(at))) {
        return Ok(Some((at, Vec::new())));
    }
    let (mut chain, mut depth) = (args.get(outer), 0);
    while let [context, rest] = chain.items() {
        args.cx.step()?;
        if has_name(context) {
            return Ok(Some((
                outer,
                std::iter::repeat_n(Step::Index(1), depth).chain([Step::Index(0)]).collect(),
            )));
        }
        (chain, depth) = (rest, depth + 1);
    }
    Ok(has_name(args.get(data)).then_some((data, Vec::new())))
}

/// Takes a name; the contexts of this template, innermost first; those of the templates that
/// called it, as nested `[context, rest]` pairs; and the data.
pub static LOOK_UP: Builtin = Builtin::new("name", |args| {
    Ok(holder(args)?
        .map(|(at, path)| args.get(at).at(&path).field(&args.text(0)).clone())
        .unwrap_or_default())
})
.work(work::flat)
.back(|args, want| {
    let (name, data) = (Step::Field(args.text(0).as_ref().into()), args.values.len() - 1);
    let holder = holder(args).ok().flatten();
    let old =
        holder.as_ref().map(|(at, path)| args.get(*at).at(path).step(&name).clone()).unwrap_or_default();
    let plan = |(at, mut path): (usize, Vec<Step>)| {
        let mut context = args.get(at).clone();
        path.push(name.clone());
        context.set(&path, want.settle(&old, args.cx.notation())?).then(|| Plan::set(at, context))
    };
    let innermost = (1..data - 1)
        .find(|&at| args.get(at).is_nothing() || args.get(at).as_map().is_some())
        .unwrap_or(data);
    // A new item takes what its text shows for itself, instead of changing it for all.
    let own = plan((innermost, Vec::new())).map(|plan| Plan { only_if_new: holder.is_some(), ..plan });
    own.into_iter().chain(holder.and_then(plan)).collect()
});

pub static IS_LIST: Builtin =
    Builtin::new("is a list", |args| Ok(args.get(0).as_list().is_some().into())).work(work::flat);

/// The contexts that a section is printed for. That of a record or a flag is a tuple, as it takes no second one.
pub static SECTION: Builtin = Builtin::new("section", |args| {
    Ok(match args.get(0) {
        list @ Value::List(_) => list.clone(),
        one if one.is_truthy() || one.as_map().is_some() => Value::List(List::tuple(vec![one.clone()])),
        _ => Vec::new().into(),
    })
})
.properties(&[PassesOn, Lossless])
.work(work::flat)
.back(|args, want| {
    let old = args.get(0);
    let Some((items, _)) = want.items(&[]).filter(|_| old.as_list().is_none()) else {
        return vec![Plan::ask(0, want.clone())];
    };
    vec![match items {
        // Zero is a value that nobody has typed, and some engines show the section for it.
        [] if old.as_float().is_some() => Plan::set(0, Value::Null),
        [] => Plan::ask(0, Want::Truth(false)),
        [Value::Null] => Plan::set(0, true),
        [one] if !old.is_absent() && one.as_list().is_none() => Plan::set(0, one.clone()),
        all => Plan::set(0, all.to_vec()),
    }]
});
