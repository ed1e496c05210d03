//! `completions` and `man`.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::printer::print;
use super::{Cli, Exit};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell
    #[arg(value_enum)]
    shell: Shell,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "s3ledger", &mut script);
    print(&String::from_utf8(script)?)
}

/// One page, with a section for each command.
pub(super) fn manual() -> Result<Exit> {
    let (command, mut page) = (Cli::command(), Vec::new());
    let top = Man::new(command.clone());
    for section in [
        Man::render_title,
        Man::render_name_section,
        Man::render_synopsis_section,
        Man::render_options_section,
        Man::render_extra_section,
    ] {
        section(&top, &mut page)?;
    }
    let mut text = String::from_utf8(page)?;
    let nested = command.get_subcommands().flat_map(|parent| {
        let children = parent
            .get_subcommands()
            .map(move |child| (format!("{} {}", parent.get_name(), child.get_name()), child));
        std::iter::once((parent.get_name().to_owned(), parent)).chain(children)
    });
    for (name, command) in nested {
        let (manual, mut page) = (Man::new(command.clone().bin_name(format!("s3ledger {name}"))), Vec::new());
        for section in [
            Man::render_synopsis_section,
            Man::render_description_section,
            Man::render_options_section,
            Man::render_extra_section,
        ] {
            section(&manual, &mut page)?;
        }
        text += &format!(
            ".SH \"S3LEDGER {}\"\n{}",
            name.to_uppercase(),
            String::from_utf8(page)?.replace("\n.SH ", "\n.SS ")
        );
    }
    print(&text.replace(" EXTRA\n", " EXAMPLE\n"))
}
