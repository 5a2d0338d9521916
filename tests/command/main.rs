//! The `fedheat` command, run as users run it.

mod admission;
mod certificates;
mod counts;
mod designs;
mod dialling;
mod findings;
mod fit;
mod hosts;
#[cfg(target_os = "linux")]
mod interrupts;
mod keys;
mod lines;
#[cfg(target_os = "linux")]
mod machines;
mod manual;
mod matrices;
mod names;
mod oversight;
mod pinned;
mod privacy;
mod progress;
mod recovery;
mod relay;
mod report;
mod saved;
mod stored;
mod study;
mod weights_and_groups;

use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

/// A scratch folder to run commands in.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A desk with three generated sites in `data/sites`.
    fn with_sites() -> Self {
        let desk = Self::new();
        desk.succeeds("generate --variables 12 --sites 3 --rows 80 --seed 4 --out data");
        desk
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    /// `SITES` stands for the generated sites' files.
    fn command(&self, line: &str) -> Command {
        let line =
            line.replace("SITES", "data/sites/site1.csv data/sites/site2.csv data/sites/site3.csv");
        let mut command = Command::new(env!("CARGO_BIN_EXE_fedheat"));
        command.current_dir(self.path()).args(line.split_whitespace());
        command
    }

    fn exits(&self, status: i32, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(
            output.status.code(),
            Some(status),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }

    /// Returns standard output, then standard error.
    fn succeeds(&self, line: &str) -> String {
        let output = self.exits(0, line);
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }

    /// Returns standard error.
    fn fails(&self, status: i32, line: &str) -> String {
        String::from_utf8(self.exits(status, line).stderr).unwrap()
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.path().join(file)).unwrap()
    }

    fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        let path = self.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    fn json(&self, file: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(file)).unwrap()
    }

    /// A CSV file's rows, each by its columns' names.
    fn table(&self, file: &str) -> Vec<HashMap<String, String>> {
        let text = self.read(file);
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    }

    fn has(&self, file: &str) -> bool {
        self.path().join(file).exists()
    }
}
