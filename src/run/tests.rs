//! What a stored checkpoint holds is what a run loads.

use super::{RunOptions, Simulation};
use crate::base::Archive;
use crate::input::scenario::Scenario;
use crate::store::{Checkpoint, Stored, migrate};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

fn checkpoints(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => checkpoints(&path),
        Some(ending) if ending == "ckpt" => vec![path.with_extension("")],
        _ => Vec::new(),
    };
    paths.flat_map(within).collect()
}

#[test]
fn every_stored_byte_of_every_released_checkpoint_is_loaded() {
    let samples = checkpoints(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data"));
    assert!(samples.len() > 50);
    for result in samples {
        let checkpoint = Checkpoint::open(&result).unwrap().unwrap();
        // A user's learner has its state in the attachment, and its own tests.
        if checkpoint.notes["own_learner"] == true || !checkpoint.notes["policies"].is_null() {
            continue;
        }
        let mut simulation =
            Simulation::new(&Scenario::parse(&checkpoint.scenario, &[]).unwrap(), &RunOptions::default())
                .unwrap();
        simulation.engine.resume(&Stored::open(&result).unwrap(), Some(&checkpoint)).unwrap();
        let file = std::fs::read(&checkpoint.path).unwrap();
        let number = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap());
        let (text, rest) = file[20..].split_at(number(12) as usize);
        let header = migrate::checkpoint_header(serde_json::from_slice(text).unwrap(), number(8)).unwrap();
        let settle = simulation
            .plan
            .scenario
            .schedule
            .plan(serde_json::from_value(header["progress"]["at"].clone()).unwrap())
            .settle;
        let mut records = &rest[checkpoint.attachment().unwrap().len()..];
        for block in simulation.engine.saved_state().unwrap().blocks {
            let mut loaded = BTreeMap::new();
            let mut keep = |name, bytes: &mut [u8]| drop(loaded.insert(name, bytes.to_vec()));
            block.save_or_load(&mut Archive::new(header["progress"]["at"]["within"] != 0, &mut keep));
            for field in header["cohorts"][block.cohort()]["fields"].as_array().unwrap() {
                let (name, stored) =
                    (field[0].as_str().unwrap(), records.split_off(..field[1].as_u64().unwrap() as usize));
                // Once the burn-in is over, the critic's sums take its place.
                let is_spent =
                    name == "burn_in.sums" && header["progress"]["at"]["within"].as_u64() > Some(settle);
                // The actor of format 1 was another, so today's has no use for some of its memory.
                let is_spent =
                    is_spent || (number(8) == 1 && name.starts_with("actor.") && !loaded.contains_key(name));
                // The model critic starts a fit from its average curvature, and weighs slopes by their precision.
                let is_spent =
                    is_spent || ["model.cost.last.curvature", "model.slope.samples"].contains(&name);
                assert!(
                    is_spent || loaded.get(name).map(Vec::as_slice) == stored,
                    "{}: {name}",
                    result.display()
                );
            }
            // The record's checksum.
            records = &records[4..];
        }
        assert!(records.is_empty(), "{}", result.display());
    }
}
