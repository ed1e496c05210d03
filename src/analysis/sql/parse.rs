//! Text to a syntax tree, within limits, and errors that point at the place.

use std::collections::HashMap;
use std::ops::ControlFlow;

use anyhow::Result;
use sqlparser::ast::{Expr, Query, Statement, Visit, Visitor};
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError, ParserOptions};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use crate::mistake::{mistake, suggestion};
use crate::table::Column;

const MAX_BYTES: usize = 256 << 10;
const MAX_NESTING: usize = 100;
/// A chain of ANDs or ORs is as deep as it is long.
const MAX_DEPTH: usize = 500;

/// SQL, and what to call it in a message.
#[derive(Debug, Clone)]
pub(super) struct Text {
    origin: String,
    sql: String,
    tokens: Vec<TokenWithSpan>,
}

struct Depth(usize);

impl Visitor for Depth {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 += 1;
        if self.0 > MAX_DEPTH { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 -= 1;
        ControlFlow::Continue(())
    }
}

/// Gives each name one spelling, since polars tells cases apart and SQL does not.
fn unify_case(tokens: &mut [TokenWithSpan]) {
    let mut spellings = HashMap::new();
    let mut follows_as = false;
    for token in tokens.iter().filter(|token| !matches!(token.token, Token::Whitespace(_))) {
        if let (Token::Word(word), true) = (&token.token, follows_as) {
            spellings.entry(word.value.to_lowercase()).or_insert_with(|| word.value.clone());
        }
        follows_as = matches!(&token.token, Token::Word(word) if word.keyword == Keyword::AS);
    }
    for token in tokens {
        if let Token::Word(word) = &mut token.token {
            let lower = word.value.to_lowercase();
            match spellings.get(&lower) {
                Some(_) if word.quote_style.is_some() => {}
                _ if Column::named(&lower).is_some() => word.value = lower,
                Some(spelling) => word.value.clone_from(spelling),
                None if word.quote_style.is_none() => word.value = lower,
                None => {}
            }
        }
    }
}

impl Text {
    pub(super) fn new(origin: &str, sql: &str) -> Result<Self> {
        if sql.len() > MAX_BYTES {
            return Err(mistake!("{origin} is over the limit of {} KiB", MAX_BYTES >> 10));
        }
        let mut text = Self { origin: origin.into(), sql: sql.into(), tokens: Vec::new() };
        let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location();
        text.tokens = tokens.map_err(|error| text.error_at(error.location, &error.message.to_lowercase()))?;
        unify_case(&mut text.tokens);
        Ok(text)
    }

    fn parse<T: Visit>(&self, rule: impl FnOnce(&mut Parser) -> Result<T, ParserError>) -> Result<T> {
        let parser = Parser::new(&GenericDialect).with_recursion_limit(MAX_NESTING);
        let mut parser = parser
            .with_options(ParserOptions::new().with_trailing_commas(true))
            .with_tokens_with_locations(self.tokens.clone());
        let parsed = rule(&mut parser).and_then(|tree| {
            while parser.consume_token(&Token::SemiColon) {}
            if parser.peek_token().token == Token::EOF {
                Ok(tree)
            } else {
                parser.expected("the end", parser.peek_token())
            }
        });
        match parsed {
            Ok(tree) if tree.visit(&mut Depth(0)).is_continue() => Ok(tree),
            Ok(_) => Err(mistake!(
                "{} chains more than {MAX_DEPTH} operators. Write a long list with IN",
                self.origin
            )),
            Err(ParserError::RecursionLimitExceeded) => {
                Err(mistake!("{} nests deeper than {MAX_NESTING} levels", self.origin))
            }
            Err(ParserError::ParserError(message) | ParserError::TokenizerError(message)) => {
                let (message, place) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
                let place = place
                    .split_once(", Column: ")
                    .and_then(|(line, column)| Some(Location::new(line.parse().ok()?, column.parse().ok()?)));
                let last = self.tokens.iter().rfind(|token| !matches!(token.token, Token::Whitespace(_)));
                let message = message
                    .replace("Expected: ", "expected ")
                    .replace("found: EOF", "found the end")
                    .replace("found: ", "found ");
                Err(self.error_at(
                    place.or(last.map(|token| token.span.end)).unwrap_or(Location::empty()),
                    &message,
                ))
            }
        }
    }

    pub(super) fn expression(&self) -> Result<Expr> {
        self.parse(|parser| parser.parse_expr())
    }

    pub(super) fn query(&self) -> Result<Query> {
        match self.parse(|parser| parser.parse_statement())? {
            Statement::Query(query) => Ok(*query),
            _ => Err(self.error("only SELECT is supported: SQL never writes")),
        }
    }

    pub(super) fn error(&self, message: &str) -> anyhow::Error {
        mistake!("{}: {message}", self.origin)
    }

    pub(super) fn error_at(&self, place: Location, message: &str) -> anyhow::Error {
        let Some(line) = (place.line as usize).checked_sub(1).and_then(|index| self.sql.lines().nth(index))
        else {
            return self.error(message);
        };
        let column = (place.column as usize).saturating_sub(1);
        let hidden = column.saturating_sub(80);
        let shown: String = line.replace('\t', " ").chars().skip(hidden).take(120).collect();
        let caret = " ".repeat(column - hidden);
        mistake!(
            "{}, line {}, column {}: {message}\n    {shown}\n    {caret}^",
            self.origin,
            place.line,
            place.column
        )
    }

    fn words(&self) -> impl Iterator<Item = (&str, Location)> {
        self.tokens.iter().filter_map(|token| match &token.token {
            Token::Word(word) => Some((word.value.as_str(), token.span.start)),
            _ => None,
        })
    }

    /// Points at the first use of a name.
    fn error_about(&self, name: &str, message: &str) -> anyhow::Error {
        self.error_at(
            self.words().find(|(word, _)| *word == name).map_or(Location::empty(), |(_, place)| place),
            message,
        )
    }

    pub(super) fn unknown_column(&self, name: &str, known: &[&str]) -> anyhow::Error {
        let is_quoted = |token: &TokenWithSpan| match &token.token {
            Token::Word(word) => word.value == name && word.quote_style == Some('"'),
            _ => false,
        };
        let quotes = if self.tokens.iter().any(is_quoted) { " Text goes in single quotes." } else { "" };
        let hint = suggestion(name, known.iter().copied().filter(|known| *known != name));
        self.error_about(name, &format!("there is no column `{name}` here.{hint}{quotes}"))
    }

    /// Polars' errors have no place, but most quote a name that has one.
    pub(super) fn explain(&self, error: &dyn std::fmt::Display, columns: &[&str]) -> anyhow::Error {
        let full = error.to_string();
        let message = match full.lines().next().unwrap_or_default() {
            line if line.contains("no table or struct column named") => {
                "a subquery cannot use the columns of the query around it. Write a JOIN, or IN"
            }
            // Polars prints the whole syntax tree of what it lacks.
            line if line.contains(" { ") => {
                &format!("{}… is not supported", line.split(['{', '(']).next().unwrap_or_default())
            }
            line => line,
        };
        let quoted = message
            .split(['"', '\'', '`'])
            .skip(1)
            .step_by(2)
            .find(|name| self.words().any(|(word, _)| word == *name));
        match quoted {
            Some(name) if message.contains("unable to find column") || message.contains("no column") => {
                self.unknown_column(name, columns)
            }
            Some(name) if message.contains("unsupported function") => {
                let known = super::FUNCTIONS
                    .iter()
                    .map(|function| function.name)
                    .filter(|name| !name.starts_with("__"))
                    .chain(polars::sql::keywords::all_functions());
                self.error_about(name, &format!("there is no function `{name}`.{}", suggestion(name, known)))
            }
            Some(name) => self.error_about(name, message),
            None => self.error(message),
        }
    }
}
