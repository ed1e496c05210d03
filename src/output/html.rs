//! The templates, which escape all that they are given.

use anyhow::Result;
use minijinja::{Environment, UndefinedBehavior, Value};

use super::printable;
use crate::units;

const TEMPLATES: [(&str, &str); 5] = [
    ("head.html", include_str!("templates/head.html")),
    ("report.html", include_str!("templates/report.html")),
    ("statement.html", include_str!("templates/statement.html")),
    ("summary.md", include_str!("templates/summary.md")),
    ("style.css", include_str!("templates/style.css")),
];

/// Callers' text must not become a link, an image or a mention in mail or chat.
fn as_code(text: &str) -> String {
    format!("`{}`", printable(text).replace('`', "'").replace('|', "¦"))
}

pub(super) fn render(name: &str, context: Value) -> Result<String> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_trim_blocks(true);
    environment.set_lstrip_blocks(true);
    environment.set_keep_trailing_newline(true);
    environment.add_filter("grouped", |decimal: &str| units::grouped(decimal));
    environment.add_filter("printable", |text: &str| printable(text).into_owned());
    environment.add_filter("code", as_code);
    TEMPLATES.into_iter().try_for_each(|(name, source)| environment.add_template(name, source))?;
    Ok(environment.get_template(name)?.render(context)?)
}
