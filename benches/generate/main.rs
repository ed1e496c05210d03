//! Makes up access logs from a seed: the demo week, and the benchmarks' data.
//!
//! ```text
//! generate demo DIR
//! generate bench DIR RECORDS FILES DAYS
//! ```

mod bench;
mod demo;
mod line;

use std::path::Path;

use anyhow::{Result, bail};

fn write(folder: &str, name: &str, text: &str) -> std::io::Result<()> {
    let path = Path::new(folder).join(name);
    std::fs::create_dir_all(path.parent().unwrap_or(Path::new(folder)))?;
    std::fs::write(path, text)
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["demo", folder] => demo::objects().iter().try_for_each(|(name, text)| write(folder, name, text))?,
        ["bench", folder, records, files, days] => {
            bench::objects(records.parse()?, files.parse()?, days.parse()?)
                .try_for_each(|(name, text)| write(folder, &name, &text))?;
        }
        _ => bail!("usage: generate demo DIR | generate bench DIR RECORDS FILES DAYS"),
    }
    Ok(())
}

#[test]
fn the_demo_in_the_repository_is_what_the_generator_makes() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/demo");
    let objects = demo::objects();
    for (name, text) in &objects {
        assert!(std::fs::read_to_string(folder.join(name)).unwrap() == *text, "{name} differs");
    }
    let files =
        walkdir::WalkDir::new(&folder).into_iter().filter(|entry| entry.as_ref().unwrap().path().is_file());
    assert_eq!(files.count(), objects.len());
}
