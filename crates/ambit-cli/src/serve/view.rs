//! Brings the panes of a view in step. A view has no `sync`, so its record is a copy of the panes, and nothing merges.

use std::collections::BTreeMap;

use ambit::{Format, Result, Text};

use super::findings::Pane;
use super::panes::{Panes, Stop, Wish, is_blank};
use super::samples::Sample;

pub fn sync(sample: &Sample, panes: &Panes, wish: Option<Wish>) -> Result<Panes, Stop> {
    let Panes { spec, data, text, record } = panes;
    let has_changed =
        |name: &str, pane: &String| record.as_ref().and_then(|record| record.get(name)) != Some(pane);
    let puts = match wish {
        _ if is_blank(data) => {
            return Err(Stop::question(Pane::Data, "Paste the data of the view here.", &[]));
        }
        Some(Wish::PreferText) => true,
        Some(Wish::PreferData | Wish::Print) => false,
        _ if is_blank(text) => {
            return Err(Stop::question(Pane::Text, "The result is empty.", &[Wish::Print]));
        }
        _ if !has_changed("text", text) => false,
        _ if !has_changed("data", data) && !has_changed("spec", spec) => true,
        _ => {
            // A mistake in a pane is of more use than a choice that it makes fail.
            get(sample, spec, data, "")?;
            let message = "The result has an edit that waits, and another pane has changed too.";
            return Err(Stop::question(Pane::Text, message, &[Wish::PreferText, Wish::PreferData]));
        }
    };
    let (data, text) = match puts {
        true => (put(sample, spec, data, text)?.as_str().to_owned(), text.clone()),
        false => (data.clone(), get(sample, spec, data, text)?.as_str().to_owned()),
    };
    let copies = [("spec", spec), ("data", &data), ("text", &text)];
    let record = BTreeMap::from(copies.map(|(name, pane)| (name.to_owned(), pane.clone())));
    Ok(Panes { spec: spec.clone(), data, text, record: Some(record) })
}

/// The result for `data`, with the layout of the `old` one if that can be read.
pub fn get(sample: &Sample, source: &str, data: &str, old: &str) -> Result<Text> {
    let view = sample.view(source)?;
    let shown = view.get(&view.read_data(&Text::new(&sample.data.name, data), sample.format)?)?;
    let format = Format::of_path(&sample.text.name);
    match view.read_view(&Text::new(&sample.text.name, old), None) {
        Ok(onto) if !is_blank(old) => view.write_view(&shown.onto(&onto), format),
        _ => view.write_view(&shown, format),
    }
}

/// `data` with the edits of `result`.
pub fn put(sample: &Sample, source: &str, data: &str, result: &str) -> Result<Text> {
    let view = sample.view(source)?;
    let data = view.read_data(&Text::new(&sample.data.name, data), sample.format)?;
    let result = view.read_view(&Text::new(&sample.text.name, result), None)?;
    view.write_data(&view.put(&result, &data)?, sample.data_format())
}
