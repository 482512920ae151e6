//! The `throng` command, run as a user would.

mod black_box;
mod costs;
#[cfg(unix)]
mod durability;
mod episodes;
mod euler;
mod exact;
mod files;
mod formats;
mod growing;
mod judge;
mod learning;
mod library;
mod models;
mod no_limit;
mod phases;
mod refusals;
mod released;
mod runs;
mod scenarios;
mod starts;
mod sweeps;
mod teams;
mod verdicts;

use rust_hdf5::H5File;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const GAMES: [&str; 6] = ["scalar", "planar", "far", "herding", "chain", "unstable"];

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn expected(game: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("../data/expected.json")).unwrap()[game].take()
}

/// Every number in a value, in order.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ => vec![number(value)],
    }
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn relative_error(found: &[f64], wanted: &[f64]) -> f64 {
    distance(found, wanted) / distance(wanted, &vec![0.0; wanted.len()])
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn median_of_five_seeds(of_seed: impl Fn(u32) -> f64) -> f64 {
    let mut values = [1, 2, 3, 4, 5].map(of_seed);
    values.sort_by(f64::total_cmp);
    values[2]
}

/// The mean and its standard error, from the means of 50 consecutive batches.
fn batched(values: &[f64]) -> (f64, f64) {
    let batches: Vec<_> = values.chunks_exact(values.len() / 50).map(mean).collect();
    let centre = mean(&batches);
    (centre, distance(&batches, &vec![centre; batches.len()]) / batches.len() as f64)
}

/// An empty folder to work in.
struct Place(tempfile::TempDir);

impl Place {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Words are split at spaces. `@name` is a shipped scenario, and `table.key=value` an override.
    fn arguments(line: &str) -> Vec<String> {
        let (mut arguments, mut previous) = (Vec::new(), "");
        for word in line.split_whitespace() {
            if word.contains('=') && previous != "--vary" {
                arguments.push("--set".into());
            }
            let shipped = |name| project(&format!("scenarios/{name}.toml")).to_string_lossy().into_owned();
            arguments.push(word.strip_prefix('@').map_or(word.into(), shipped));
            previous = word;
        }
        arguments
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_throng"));
        command.current_dir(self.0.path()).args(Self::arguments(line));
        command
    }

    #[track_caller]
    fn ends(&self, status: i32, line: &str) -> (String, String) {
        texts(self.command(line).output().unwrap(), status, line)
    }

    #[track_caller]
    fn text(&self, line: &str) -> String {
        self.ends(0, line).0
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{line} --json"))).unwrap()
    }

    /// Runs a scenario into `run.h5`.
    #[track_caller]
    fn run(&self, line: &str) -> Value {
        self.json(&format!("run {line} -o run.h5 --force"))
    }

    #[track_caller]
    fn refuses(&self, line: &str, words: &[&str]) -> String {
        let message = self.ends(2, line).1;
        assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
        message
    }

    fn attribute(&self, file: &str, name: &str) -> String {
        H5File::options().no_locking().open(self.path(file)).unwrap().attr_string(name).unwrap()
    }

    /// Every variable of a result, as its bytes.
    fn content(&self, file: &str) -> BTreeMap<String, Vec<u8>> {
        let file = H5File::options().no_locking().open(self.path(file)).unwrap();
        let read = |name: String| (name.clone(), file.dataset(&name).unwrap().read_raw_bytes().unwrap());
        file.dataset_names().unwrap().into_iter().map(read).collect()
    }

    #[track_caller]
    fn assert_same(&self, a: &str, b: &str) {
        let (a, b) = (self.content(a), self.content(b));
        let differing: Vec<_> = a.keys().filter(|name| a.get(*name) != b.get(*name)).collect();
        assert!(a.len() > 10 && a.len() == b.len() && differing.is_empty(), "{differing:?} differ");
    }

    fn read(&self, file: &str, name: &str) -> Vec<f64> {
        H5File::options()
            .no_locking()
            .open(self.path(file))
            .unwrap()
            .dataset(name)
            .unwrap()
            .read_raw()
            .unwrap()
    }
}

#[track_caller]
fn texts(output: Output, status: i32, line: &str) -> (String, String) {
    let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{line}: {error}");
    (out, error)
}
