//! Whatever a release offered is still there. `interface.json` was written from the binary of that release.

use crate::*;

fn interface() -> Value {
    serde_json::from_str(include_str!("../data/release-1/interface.json")).unwrap()
}

fn words(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|word| word.as_str().unwrap())
}

#[test]
fn every_flag_key_and_example_is_still_there() {
    let (place, released) = (Place::new(), interface());
    for (command, flags) in released["flags"].as_object().unwrap() {
        let help = place.text(&format!("{command} --help"));
        let listed: Vec<_> = help.split([' ', ',', '\n']).collect();
        assert!(words(flags).all(|flag| listed.contains(&flag)), "{command} lacks one of {flags}");
    }
    let stored = place.text("example paper");
    let optional = ["learning.settle=8", "learning.gamma=1", "learning.gamma_b=1", "learning.cost_bound=1"];
    let text = throng::Scenario::parse(&stored, &optional.map(String::from)).unwrap().to_toml();
    let tables: toml::Table = text.parse().unwrap();
    for key in words(&released["keys"]) {
        let found = key.split_once('.').map_or(tables.get(key), |(table, name)| tables[table].get(name));
        assert!(found.is_some(), "{key}");
    }
    for name in words(&released["examples"]) {
        place.text(&format!("example {name}"));
    }
}

#[test]
fn every_json_field_variable_and_column_is_still_there() {
    let (place, released) = (Place::new(), interface());
    for (command, fields) in released["fields"].as_object().unwrap() {
        let json = place.json(command);
        for field in words(fields) {
            assert!(json.pointer(field).is_some(), "{command}: {field}");
        }
    }
    for (name, wanted) in released["files"].as_object().unwrap() {
        let dataset = throng::read_dataset(&place.path(name)).unwrap();
        assert!(
            words(&wanted["attributes"]).all(|attribute| dataset.attribute(attribute).is_some()),
            "{name}"
        );
        for (variable, shape) in wanted["variables"].as_object().unwrap() {
            assert_eq!(
                dataset.get(variable).map(|found| Value::from(found.variable.shape.clone())).as_ref(),
                Some(shape),
                "{name}: {variable}"
            );
        }
    }
    let columns = csv::Reader::from_path(place.path("study/sweep.csv")).unwrap().headers().unwrap().clone();
    assert!(words(&released["columns"]).all(|column| columns.iter().any(|found| found == column)));
}
