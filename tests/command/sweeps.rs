//! `sweep` and `report`.

use crate::*;

const SMALL: &str = "sweep @scalar --agents 2..8 --replicates 2 learning.rounds=2 learning.steps=500";

fn csv_rows(place: &Place, folder: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(place.path(folder).join("sweep.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn the_slopes_are_those_of_the_theory() {
    let study = Place::new().json("sweep @scalar --agents 64..4096 --replicates 2 learning.rounds=1");
    for (name, slope) in [("full", -1.0), ("own_state", -2.0), ("mean_rms_simulated", -0.5)] {
        let found = &study["slopes"][name];
        assert!(
            (number(&found["value"]) - slope).abs() < 0.05 && number(&found["low"]) < number(&found["high"]),
            "{name}: {found}"
        );
        assert_eq!([&found["agents_from"], &found["agents_to"]], [64, 4096]);
    }
    assert!(
        relative_error(&numbers(&study["rows"][0]["full"]), &numbers(&expected("scalar")["gaps"][2]["full"]))
            < 1e-7
    );
    assert_eq!(study["variations"][0]["learning_floor"], 64);
}

#[test]
fn any_cell_can_be_repeated_alone() {
    let place = Place::new();
    place.text(&format!("{SMALL} --vary learning.critic=lstd,td0 --vary cost.R=0.5,2 -o study"));
    let (rows, stored) = (csv_rows(&place, "study"), place.read("study/sweep.h5", "regret_mean"));
    assert_eq!((rows.len(), stored.len()), (24, 24));
    for (row, stored) in rows.iter().zip(stored).step_by(5) {
        let (agents, seed, critic, R) =
            (&row["agents"], &row["seed"], &row["learning.critic"], &row["cost.R"]);
        let run = place.run(&format!("@scalar learning.rounds=2 learning.steps=500 population.agents={agents} population.seed={seed} learning.critic={critic} cost.R={R}"));
        assert_eq!(
            [number(&run["final"]["regret"]["mean"]), stored],
            [row["regret_mean"].parse::<f64>().unwrap(); 2]
        );
    }
}

#[test]
fn shards_and_repeats_keep_their_cells_and_another_study_is_refused() {
    let place = Place::new();
    place.text(&format!("{SMALL} -o whole"));
    place.text(&format!("{SMALL} -o parts --shard 1/3"));
    place.text(&format!("{SMALL} -o parts --shard 3/3"));
    place.refuses("report parts", &["--shard"]);
    assert_eq!(place.json(&format!("{SMALL} -o parts"))["cells_kept"], 4);
    assert_eq!(place.json(&format!("{SMALL} -o parts"))["cells_kept"], 6);
    assert_eq!(csv_rows(&place, "whole"), csv_rows(&place, "parts"));
    place.refuses(&format!("{SMALL} -o parts cost.R=3"), &["different study", "scenario differs"]);
    assert_eq!(place.json(&format!("{SMALL} -o parts cost.R=3 --force"))["cells_kept"], 0);
    place.text("report whole -o again.html");
    assert!(
        std::fs::read(place.path("again.html")).unwrap()
            == std::fs::read(place.path("whole/report.html")).unwrap()
    );
}

#[test]
fn a_failed_cell_is_reported_and_the_others_go_on() {
    let place = Place::new();
    assert!(
        place.ends(1, &format!("{SMALL} --vary policy.K=9,0 -o study")).1.contains("6 of the cells failed")
    );
    for row in csv_rows(&place, "study") {
        let bad = row["policy.K"] == "9";
        assert_eq!(
            (row["failed"] == "1", row["regret_mean"].is_empty(), row["note"].contains("stabilise")),
            (bad, bad, bad)
        );
    }
}

#[test]
fn users_text_stays_text() {
    let place = Place::new();
    place.text(&format!("{SMALL} --vary title=<script>alert(1)</script>,=1+1,@x -o study"));
    let titles: Vec<_> = csv_rows(&place, "study")[..3].iter().map(|row| row["title"].clone()).collect();
    assert_eq!(titles, ["<script>alert(1)</script>", "'=1+1", "'@x"]);
    let summary =
        place.text("run @scalar title=<script>alert(1)</script> population.agents=4 -o it's$here.h5");
    assert!(summary.ends_with("throng report 'it'\\''s$here.h5'\n"));
    place.text("report it's$here.h5 -o run.html --svg figures");
    for page in ["study/report.html", "run.html"] {
        let html = std::fs::read_to_string(place.path(page)).unwrap();
        assert!(
            html.contains("&lt;script&gt;")
                && !html.contains("<script")
                && !html.contains("http")
                && !html.contains("NaN")
        );
    }
    assert!(std::fs::read_to_string(place.path("figures/regret.svg")).unwrap().starts_with("<svg xmlns="));
}
