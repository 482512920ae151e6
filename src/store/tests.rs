//! Files against the datasets that they were written from.

use super::{FileKind, ResultWriter, Stored, read_dataset, stamp, write_dataset};
use crate::base::{Dataset, Schema, Sink, Status, Values, Variable};
use std::path::Path;

fn sample(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1").join(name)
}

fn table() -> Dataset {
    let mut dataset = Dataset::default();
    dataset.set_attribute("title", "ε ≤ \"1\"");
    dataset.set_attribute("blank", "");
    let labels = Values::Text(vec!["lstd".into(), "a / b".into()]);
    dataset.insert(Variable::new("critic", &[("critic", 2)], "labels"), labels);
    let grid = Variable::new("value", &[("critic", 2), ("bare", 3)], "over a dimension with no coordinate");
    dataset.insert(grid, Values::Real(vec![1.5, -2.0, f64::INFINITY, 1e-300, 0.0, 7.0]));
    dataset.insert(Variable::new("seed", &[], "beyond the digits of f64"), Values::Whole(vec![i64::MAX - 1]));
    dataset.insert(Variable::new("nothing", &[("none", 0), ("critic", 2)], ""), Values::Real(Vec::new()));
    dataset.insert(Variable::new("narrow", &[("critic", 2), ("none", 0)], ""), Values::Real(Vec::new()));
    dataset
}

#[test]
fn a_dataset_reads_back_as_it_was_with_its_stamp() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut dataset) = (folder.path().join("new/table.h5"), table());
    write_dataset(&path, &dataset).unwrap();
    stamp(&mut dataset, FileKind::Table);
    assert_eq!(read_dataset(&path).unwrap(), dataset);
}

#[test]
fn each_kind_of_file_has_its_own_version() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut dataset) = (folder.path().join("table.h5"), table());
    for (kind, opens) in [(FileKind::Run, true), (FileKind::Table, false)] {
        stamp(&mut dataset, kind);
        dataset.set_attribute("format_version", "3");
        write_dataset(&path, &dataset).unwrap();
        assert_eq!(
            read_dataset(&path).map_err(|error| error.to_string().contains("newer")).err(),
            (!opens).then_some(true)
        );
    }
}

#[test]
fn a_dataset_that_contradicts_itself_is_refused_and_the_old_file_stays() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.h5");
    std::fs::write(&path, "old").unwrap();
    let additions = [
        (Variable::new("short", &[("critic", 2)], ""), 1, "1 values"),
        (Variable::new("long", &[("critic", 3)], ""), 3, "another length"),
        (Variable::new("seed", &[], ""), 1, "two variables"),
        (Variable::new("a/b", &[], ""), 1, "cannot be a name"),
        (Variable::new("bare", &[], ""), 1, "not its coordinate"),
    ];
    for (variable, len, words) in additions {
        let mut dataset = table();
        dataset.insert(variable, Values::Real(vec![0.0; len]));
        let message = write_dataset(&path, &dataset).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
}

#[test]
fn files_of_format_1_read_whole_with_their_dimensions() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("learners/nested-gtd-paper/finished.h5", "upsilon", ["evaluation", "tracked", "z", "z2"]),
        ("varied-sweep/sweep.h5", "full", ["agents", "replicate", "learning.critic", "cost.R"]),
    ];
    for (file, name, dimensions) in files {
        let dataset = read_dataset(&sample(file)).unwrap();
        assert_eq!(dataset.get(name).unwrap().variable.dimensions, dimensions);
        assert_eq!(dataset.attribute("format_version"), Some("1"));
        // Writing checks that each dimension has one length throughout.
        write_dataset(&folder.path().join("copy.h5"), &dataset).unwrap();
        assert_eq!(
            Stored::open(&folder.path().join("copy.h5")).unwrap().kind,
            Stored::open(&sample(file)).unwrap().kind
        );
    }
}

const STEPS: u64 = 30_000;

/// Its rows fill several chunks. The `later` one has two more variables.
fn schema(later: bool) -> Schema {
    let (time, real, whole) = (("time", STEPS), Values::Real(Vec::new()), Values::Whole(Vec::new()));
    let mut variables = vec![
        (Variable::new("time", &[time], "step"), whole.clone()),
        (Variable::new("agent", &[("agent", 2)], "agent"), whole.clone()),
        (Variable::new("state", &[("state", 3)], "entry"), Values::Whole(vec![0, 1, 2])),
        (Variable::new("x", &[time, ("state", 3)], "state"), real.clone()),
    ];
    if later {
        variables.push((Variable::new("y", &[time, ("state", 3)], "new"), real));
        variables.push((Variable::new("count", &[time], "new"), whole));
    }
    Schema { attributes: vec![("scenario".into(), format!("later = {later}"))], variables }
}

fn play<S: Sink<Error: std::fmt::Debug>>(sink: &mut S, later: bool, steps: std::ops::Range<u64>) {
    for step in steps {
        let t = step as f64;
        for (name, row) in
            [("time", vec![t]), ("x", vec![t, -t, 0.5]), ("y", vec![t; 3]), ("count", vec![1.0])]
        {
            // A variable that the schema lacks is an error.
            assert_eq!(sink.append(name, row).is_ok(), later || ["time", "x"].contains(&name));
        }
        if step % 12_345 == 0 {
            sink.commit(Status::Running).unwrap();
        }
    }
    sink.append("agent", vec![0.0, 1.0]).unwrap();
    sink.describe("verdict", "sound").unwrap();
    sink.commit(Status::Complete).unwrap();
}

#[test]
fn a_file_and_a_dataset_that_are_given_the_same_rows_are_equal() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut dataset) = (folder.path().join("run.h5"), Dataset::from(schema(false)));
    play(&mut ResultWriter::create(&path, schema(false)).unwrap(), false, 0..STEPS);
    play(&mut dataset, false, 0..STEPS);
    stamp(&mut dataset, FileKind::Run);
    assert!(read_dataset(&path).unwrap() == dataset);
}

#[test]
fn resuming_adds_what_a_file_lacks_and_loses_nothing() {
    const KEPT: u64 = 17_001;
    let folder = tempfile::tempdir().unwrap();
    let (path, mut whole) = (folder.path().join("run.h5"), Dataset::from(schema(true)));
    play(&mut whole, true, 0..STEPS);
    play(&mut ResultWriter::create(&path, schema(false)).unwrap(), false, 0..20_000);
    assert!(ResultWriter::resume(&path, schema(true), &[("time", 20_001)]).is_err());
    play(&mut ResultWriter::resume(&path, schema(true), &[("time", KEPT)]).unwrap(), true, KEPT..STEPS);

    let found = read_dataset(&path).unwrap();
    assert!(["time", "agent", "x"].iter().all(|name| found.get(name) == whole.get(name)));
    let (absent, later) = found.reals("y").unwrap().split_at(3 * KEPT as usize);
    assert!(absent.iter().all(|value| value.is_nan()) && later == &whole.reals("y").unwrap()[absent.len()..]);
    let counts = Values::Whole((0..STEPS).map(|step| i64::from(step >= KEPT)).collect());
    assert!(found.get("count").unwrap().values == counts);
    assert_eq!(found.attribute("scenario"), Some("later = true"));

    let refusal = ResultWriter::resume(&path, schema(false), &[("time", KEPT)]).err().unwrap();
    assert!(refusal.to_string().contains("`y`"));
}
