//! The `.biy` and `.bix` front ends, and the engines on whatever they accept.

#![no_main]

use ambit::View;

libfuzzer_sys::fuzz_target!(|input: &str| match ambit_fuzz::split(input) {
    Some(('y', parts)) => ambit_fuzz::exercise("t.biy", parts),
    Some((_, [source, data, edited])) => {
        let view =
            View::with_options("t.bix", source, &ambit_fuzz::options()).map_err(|error| error.to_string());
        if let (Ok(view), Ok(data)) = (view, data.parse()) {
            if let Ok(shown) = view.get(&data) {
                assert_eq!(view.put(&shown, &data).unwrap(), data);
            }
            drop(edited.parse().and_then(|edited| view.put(&edited, &data)));
        }
    }
    None => {}
});
