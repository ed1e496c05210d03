//! A run's arguments as text, so that a report or a statement can say how to repeat it.

use super::args::Read;
use super::reading::Reading;
use crate::calendar::{self, ALWAYS, Span};
use crate::store::Source;
use crate::units::shell_word;

fn flag(name: &str, value: impl ToString) -> String {
    format!("{name} {}", shell_word(&value.to_string()))
}

/// The flags that pick records or change their price.
pub(super) fn pricing_flags(read: &Read) -> Vec<String> {
    let billing = &read.billing;
    let mut flags: Vec<_> = read.filters.iter().map(|filter| flag("--where", filter)).collect();
    flags.extend(billing.requester_pays.iter().map(|bucket| flag("--requester-pays", bucket)));
    flags.extend(billing.owner_account.as_ref().map(|account| flag("--owner-account", &account.0)));
    flags.extend(billing.bucket_region.as_ref().map(|region| flag("--bucket-region", region)));
    flags.extend(read.keep_duplicates.then(|| "--keep-duplicates".into()));
    flags.extend(billing.as_aws.then(|| "--as-aws".into()));
    flags
}

/// The arguments that pick the same records on any later day.
pub(super) fn arguments(reading: &Reading) -> String {
    let (read, context, period) = (reading.args, reading.context, &reading.period);
    let sources = Reading::sources(context, read).into_iter().map(|source| match source {
        Source::Stdin => "-".into(),
        Source::At(address) => shell_word(&address.to_string()),
    });
    let mut words: Vec<String> = sources.collect();
    let described = calendar::describe(period, context.zone);
    if read.time.day.is_some() || read.time.month.is_some() {
        words.push(flag(if read.time.day.is_some() { "--day" } else { "--month" }, described));
    } else {
        let bound = |span: Span| {
            calendar::describe(&span, context.zone).rsplit(' ').next().unwrap_or_default().to_owned()
        };
        words.extend((period.start > ALWAYS.start).then(|| flag("--from", bound(period.start..ALWAYS.end))));
        words.extend((period.end < ALWAYS.end).then(|| flag("--to", bound(ALWAYS.start..period.end))));
    }
    words.extend(pricing_flags(read));
    let paths = [
        ("--ip-ranges", &read.billing.ip_ranges),
        ("--prices", &read.billing.prices),
        ("--config", &context.global.config),
    ];
    words.extend(paths.into_iter().filter_map(|(name, path)| Some(flag(name, path.as_ref()?.display()))));
    words.extend(context.global.tz.map(|zone| flag("--tz", zone)));
    words.extend(context.global.s3.endpoint_url.as_ref().map(|url| flag("--endpoint-url", url)));
    words.join(" ")
}
