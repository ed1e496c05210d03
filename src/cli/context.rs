//! What every command starts from: the general flags, the config and the way to S3.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use chrono_tz::Tz;

use super::args::{Global, Time};
use super::config::Config;
use super::console::Console;
use crate::calendar::DAY;
use crate::mistake::mistake;
use crate::s3::{Client, Settings};
use crate::store::spread::{Order, Task};
use crate::store::{Address, Backend, Logs, Source, Writer};
use crate::threads::{self, block_on};

const DEFAULT_MAX_DELAY: i64 = 14 * DAY;

pub(super) struct Context {
    pub(super) global: Global,
    pub(super) config: Config,
    pub(super) console: Console,
    pub(super) zone: Tz,
    pub(super) threads: usize,
    pub(super) order: Option<Order>,
    client: OnceLock<Arc<Client>>,
}

impl Context {
    pub(super) fn new(global: Global, order: Option<Order>) -> Result<Self> {
        let (console, config) = (Console::new(global.quiet), Config::load(global.config.as_deref())?);
        let (zone, threads) =
            (global.tz.or(config.zone()).unwrap_or(Tz::UTC), global.threads.unwrap_or_else(threads::cores));
        Ok(Self { global, config, console, zone, threads, order, client: OnceLock::new() })
    }

    pub(super) fn timeout(&self) -> Duration {
        Duration::from_secs(self.global.s3.timeout.max(1) as u64)
    }

    pub(super) fn client(&self) -> Result<Arc<Client>> {
        if let Some(client) = self.client.get() {
            return Ok(client.clone());
        }
        let flags = self.global.s3.clone();
        let settings = Settings {
            endpoint_url: flags.endpoint_url,
            region: flags.region,
            profile: flags.profile,
            unsigned: flags.no_sign_request,
            request_payer: flags.request_payer,
            signature: flags.signature,
            addressing: flags.addressing,
            concurrency: flags.concurrency,
            timeout: self.timeout(),
            max_attempts: flags.max_attempts.map(|attempts| attempts as u32),
        };
        // No request has been made yet, so whatever fails here is a wrong setting.
        let client = block_on(Client::new(settings)).map_err(|error| mistake!("{error}"))?;
        Ok(self.client.get_or_init(|| client).clone())
    }

    pub(super) fn logs(&self, sources: &[Source], time: &Time) -> Result<Logs> {
        let max_delay = time.max_delay.or(self.config.max_delay()).unwrap_or(DEFAULT_MAX_DELAY);
        let mut logs = match &self.order {
            Some(order) if order.is_for_executor() => Logs::find(&[], max_delay, &|| self.client())?,
            _ if sources.is_empty() => {
                return Err(mistake!(
                    "name a SOURCE: a file, a folder, s3://BUCKET/PREFIX or a store. `sources` in \
                     s3ledger.toml can name it too"
                ));
            }
            _ => Logs::find(sources, max_delay, &|| self.client())?,
        };
        logs.task = self
            .order
            .clone()
            .map(|order| Task::new(order, self.config.digest(), &|| self.client()))
            .transpose()?;
        Ok(logs)
    }

    /// The store that is named, or else the config's.
    pub(super) fn store(&self, named: Option<&Address>) -> Result<Arc<dyn Backend>> {
        let address = named.cloned().or(self.config.store());
        address
            .ok_or_else(|| mistake!("name the store, here or as `store` in s3ledger.toml"))?
            .backend(|| self.client())
    }

    pub(super) fn writer(&self, store: Arc<dyn Backend>) -> Result<Writer> {
        let address = store.address();
        Writer::claim(store, &|| {
            self.console.tell(&format!("Another run is writing to {address}. Waiting for it to end."))
        })
    }
}
