//! A folder to work in, the binary, and made-up log lines.

mod line;
pub mod server;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub use line::{GB, Line, OUTSIDER, OWNER, OWNER_ID, line, lines, many};
use serde_json::Value;
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const KEY_ID: &str = "AKIATESTTESTTESTTEST";
pub const SECRET: &str = "a/secret+that/opens/nothing";

/// An empty folder, in which `demo` leads to the demo logs.
pub struct Work {
    folder: TempDir,
    environment: Vec<(String, String)>,
}

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A file of the reference material, if `S3LEDGER_SAMPLES` names its folder of real logs.
pub fn reference(path: &str) -> Option<String> {
    let samples = std::env::var("S3LEDGER_SAMPLES")
        .inspect_err(|_| eprintln!("skipped: S3LEDGER_SAMPLES is not set"))
        .ok()?;
    Some(Path::new(ROOT).join(samples).join(path).canonicalize().unwrap().display().to_string())
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    entries.map(walkdir::DirEntry::into_path).filter(|path| path.is_file()).collect()
}

/// Splits at spaces, as a shell does, but not inside double quotes.
fn words(line: &str) -> Vec<&str> {
    line.split('"')
        .enumerate()
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

impl Work {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        std::os::unix::fs::symlink(Path::new(ROOT).join("fixtures/demo"), folder.path().join("demo"))
            .unwrap();
        // Nothing may reach AWS or instance metadata: whatever is not aimed elsewhere meets a closed port.
        let work = Self { folder, environment: Vec::new() }
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .env("AWS_ENDPOINT_URL", "http://127.0.0.1:1");
        work.env("AWS_ACCESS_KEY_ID", KEY_ID).env("AWS_SECRET_ACCESS_KEY", SECRET)
    }

    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let work = Self::new();
        work.write(name, content);
        work
    }

    /// An empty value takes the variable away.
    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.retain(|(other, _)| other != name);
        self.environment.extend((!value.is_empty()).then(|| (name.into(), value.into())));
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_s3ledger"));
        command.args(words(line)).current_dir(self.folder.path()).env_clear().envs(self.environment.clone());
        command
            .env("HOME", self.folder.path())
            .env("PATH", "/usr/bin:/bin")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Run {
        self.command(line).output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Run {
        self.run(line).exits(0)
    }

    /// The result as CSV, without its header.
    #[track_caller]
    pub fn csv(&self, line: &str) -> Vec<String> {
        self.ok(&format!("{line} --format csv")).stdout.lines().skip(1).map(String::from).collect()
    }

    /// Some columns of the result, with a space between them. Money keeps its ten places.
    #[track_caller]
    pub fn columns(&self, line: &str, names: &str) -> Vec<String> {
        let output = self.ok(&format!("{line} --format csv --raw-csv")).stdout;
        let rows = csv::Reader::from_reader(output.as_bytes())
            .into_deserialize::<std::collections::HashMap<String, String>>();
        rows.map(Result::unwrap)
            .map(|row| names.split(' ').map(|name| row[name].as_str()).collect::<Vec<_>>().join(" "))
            .collect()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --format json")).stdout).unwrap()
    }

    /// The records and the bytes sent.
    #[track_caller]
    pub fn totals(&self, sources: &str) -> String {
        self.columns(&format!("usage {sources} --by \"\""), "records bytes_sent").concat()
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!stderr.contains("panicked") && !stderr.contains(SECRET), "{stderr}");
        Self { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no `{text}` in:\n{}", self.stdout);
        self
    }
}
