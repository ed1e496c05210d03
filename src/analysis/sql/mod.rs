//! SQL as users write it, brought to what polars can run.
//!
//! Text is parsed to a syntax tree, checked, rewritten, and printed again for polars. A user's
//! value enters the tree as a literal node, never as text to be parsed.

mod bind;
mod condition;
mod engine;
mod functions;
mod grouping;
mod inspect;
mod parse;
mod phases;
mod pushdown;
mod rewrite;
mod statement;
mod times;
mod windows;

pub(crate) use bind::Parameter;
pub(crate) use condition::{Condition, Split};
pub(crate) use engine::{Engine, quoted_name, quoted_text};
pub(crate) use functions::FUNCTIONS;
pub(crate) use statement::Statement;
