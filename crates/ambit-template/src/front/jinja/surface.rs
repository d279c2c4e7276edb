//! How Jinja is written.

use ambit_base::value::Value;

use crate::ir::{Phrasing, Surface, with_marks_escaped};

pub static JINJA: Surface = Surface {
    delimiters: &[("{{", "}}")],
    quotings: &[
        |text| with_marks_escaped(text, &["{{", "{%", "{#"], |mark| format!("{{{{ '{mark}' }}}}")),
        |text| format!("{{% raw %}}{text}{{% endraw %}}"),
        |text| format!("{{{{ {} }}}}", Value::from(text)),
    ],
    holes: |field, default| vec![format!("{{{{ {field} | default({default}) }}}}")],
    phrasing: Phrasing {
        and: "and",
        or: "or",
        not: ("not ", 2),
        concat: "~",
        membership: Some("in"),
        has_test_between: true,
        has_filters: true,
    },
    is_written_in_data: true,
    ..Surface::PLAIN
};
