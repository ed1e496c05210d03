//! The report's tables, each with the command that gives the same rows.

use anyhow::Result;
use polars::prelude::Expr;

use crate::analysis::{Figures, Measure, Sheet, Topic};
use crate::units::shell_word;

pub(crate) struct Table {
    /// Empty for one that `report.json` leaves out.
    pub(crate) id: &'static str,
    pub(crate) title: &'static str,
    pub(crate) sheet: Sheet,
    /// The words before and after the report's own sources and flags.
    pub(crate) command: (&'static str, String),
    pub(crate) is_wide: bool,
}

pub(super) struct Recipe {
    pub(super) topic: Topic,
    pub(super) measures: &'static [Measure],
    pub(super) lead: Measure,
    pub(super) top: usize,
    /// As SQL, and as polars applies it here.
    pub(super) filter: Option<(String, Expr)>,
}

const fn recipe(topic: Topic) -> Recipe {
    Recipe { topic, measures: topic.measures(), lead: topic.ranked_by(), top: 10, filter: None }
}

pub(super) const USAGE: Recipe = recipe(Topic::Usage);
pub(super) const ERRORS: Recipe = recipe(Topic::Errors);
pub(super) const COSTS: Recipe = Recipe {
    topic: Topic::Charges,
    measures: &[Measure::Requests, Measure::BytesSent, Measure::Cost],
    lead: Measure::Cost,
    top: 10,
    filter: None,
};

impl Recipe {
    pub(super) fn shown(self, measures: &'static [Measure]) -> Self {
        Self { measures, ..self }
    }

    pub(super) fn table(
        &self,
        id: &'static str,
        title: &'static str,
        figures: &Figures,
        labels: &[&str],
    ) -> Result<Table> {
        let chosen = self
            .filter
            .as_ref()
            .map_or(Ok(figures.clone()), |(_, condition)| figures.filtered(condition.clone()))?;
        let sheet = chosen.regrouped(labels)?.ranked(self.measures, self.lead, None, Some(self.top))?;
        let mut flags = format!("--by {}", labels.join(","));
        flags.extend(self.filter.as_ref().map(|(sql, _)| format!(" --where {}", shell_word(sql))));
        flags.extend((self.lead != self.topic.ranked_by()).then(|| format!(" --sort {}", self.lead.name())));
        flags.extend((sheet.rows_left_out > 0).then(|| format!(" --top {}", self.top)));
        Ok(Table { id, title, sheet, command: (self.topic.name(), flags), is_wide: false })
    }
}

impl Table {
    pub(super) fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }
}
