//! The settings of a file: the command line's, with those of Ansible's `#jinja2:` line over them.

use minijinja::syntax::SyntaxConfig;

use crate::front::Settings;

/// The settings, and the length of the line that gave them.
pub fn read(
    text: &str,
    settings: &Settings,
    keeps_last_line_break: bool,
) -> Result<(SyntaxConfig, usize), String> {
    let line =
        text.split_inclusive('\n').next().filter(|line| line.starts_with("#jinja2:")).unwrap_or_default();
    let (mut config, preset) = (SyntaxConfig::builder(), settings.dialect);
    config
        .keep_trailing_newline(keeps_last_line_break)
        .trim_blocks(settings.trim_blocks || preset.trim_blocks)
        .lstrip_blocks(settings.lstrip_blocks || preset.lstrip_blocks);
    let mut delimiters = [
        ("block_start", "{%"),
        ("block_end", "%}"),
        ("variable_start", "{{"),
        ("variable_end", "}}"),
        ("comment_start", "{#"),
        ("comment_end", "#}"),
    ];
    for setting in line.trim_start_matches("#jinja2:").split(',').filter(|setting| !setting.trim().is_empty())
    {
        let (name, written) = setting
            .split_once(':')
            .ok_or_else(|| format!("expected `name: value`, found `{}`", setting.trim()))?;
        let (name, value) = (name.trim(), written.trim().trim_matches(['"', '\'']));
        // Ansible takes any quoted word for true, even "False".
        let flag = !matches!(written.trim(), "False" | "false" | "0" | "None" | "''" | "\"\"");
        match name {
            "trim_blocks" => _ = config.trim_blocks(flag),
            "lstrip_blocks" => _ = config.lstrip_blocks(flag),
            "keep_trailing_newline" => {}
            "newline_sequence" if value == "\\n" => {}
            "line_statement_prefix" => _ = config.line_statement_prefix(value.to_owned()),
            "line_comment_prefix" => _ = config.line_comment_prefix(value.to_owned()),
            _ => {
                let delimiter =
                    delimiters.iter_mut().find(|(known, _)| name.strip_suffix("_string") == Some(known));
                delimiter.ok_or_else(|| format!("the setting `{}` is not supported", setting.trim()))?.1 =
                    value;
            }
        }
    }
    let [block_start, block_end, variable_start, variable_end, comment_start, comment_end] =
        delimiters.map(|(_, text)| text.to_owned());
    config
        .block_delimiters(block_start, block_end)
        .variable_delimiters(variable_start, variable_end)
        .comment_delimiters(comment_start, comment_end);
    Ok((config.build().map_err(|error| error.to_string())?, line.len()))
}
