//! A wrong call or config, which has an exit status of its own.

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Mistake(pub(crate) String);

macro_rules! mistake {
    ($($message:tt)*) => { anyhow::Error::new($crate::mistake::Mistake(format!($($message)*))) };
}
pub(crate) use mistake;

/// " Did you mean `x`?" for the nearest known name, or nothing if none is near.
pub(crate) fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = typed.to_lowercase();
    let closeness =
        |name: &str| strsim::jaro_winkler(&typed, name) + if name.contains(&typed) { 0.5 } else { 0.0 };
    let nearest = known
        .into_iter()
        .map(|name| (closeness(name), name))
        .reduce(|best, next| if next.0 > best.0 { next } else { best });
    nearest
        .filter(|(score, _)| *score > 0.7)
        .map(|(_, name)| format!(" Did you mean `{name}`?"))
        .unwrap_or_default()
}
