//! Pages and their figures.

use super::*;

/// The texts of a figure's file.
fn labels(place: &Place, file: &str) -> Vec<String> {
    let label = |part: &str| part.split_once('>').unwrap().1.split("</text>").next().unwrap().to_owned();
    file_text(place, file).split("<text ").skip(1).map(label).collect()
}

fn has_labels(place: &Place, file: &str, wanted: &[&str]) -> bool {
    let found = labels(place, file);
    wanted.iter().all(|wanted| found.iter().any(|label| label.contains(wanted)))
}

#[test]
fn users_text_stays_text() {
    let place = Place::new();
    place.text(&format!("{SMALL} --vary title=<script>alert(1)</script>,=1+1,@x -o study"));
    let titles: Vec<_> = csv_rows(&place, "study")[..3].iter().map(|row| row["title"].clone()).collect();
    assert_eq!(titles, ["<script>alert(1)</script>", "'=1+1", "'@x"]);
    let summary =
        place.text("run @scalar title=<script>alert(1)</script> population.agents=4 -o it's$here.h5");
    let echo = format!("printf %s {}", summary.rsplit("throng report ").next().unwrap());
    assert_eq!(
        std::process::Command::new("sh").args(["-c", &echo]).output().unwrap().stdout,
        b"it's$here.h5"
    );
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

#[test]
fn a_case_s_name_stays_text_in_the_page_the_csv_and_file_names() {
    let place = Place::new();
    write_study(
        &place,
        "[cases.'../../<b>up']\ncost.R = 1\n[cases.'=1+1']\ncost.R = 2\n[cases.'=1-1']\ncost.R = 3",
    );
    place.text("sweep study.toml --agents 2,4 --replicates 1 -o study");
    let cases: Vec<_> = csv_rows(&place, "study")[..3].iter().map(|row| row["case"].clone()).collect();
    assert_eq!(cases, ["../../<b>up", "'=1+1", "'=1-1"]);
    assert!(!file_text(&place, "study/report.html").contains("<b>up"));
    let written = place.json("report study --svg figures");
    assert_eq!(std::fs::read_dir(place.path("figures")).unwrap().count(), list(&written["figures"]).len());
    assert!(
        ["gaps-0-b-up", "gaps-1-1-1", "gaps-2-1-1"]
            .iter()
            .all(|name| place.path(&format!("figures/{name}.svg")).exists())
    );
    assert!(has_labels(
        &place,
        "figures/gaps.svg",
        &["../../&lt;b&gt;up", "=1+1", "=1-1", "exact gap", "by colour", "floor"]
    ));
}

#[test]
fn names_stay_text_whatever_separator_a_spreadsheet_expects() {
    let place = Place::new();
    let names = [
        ("a;=1+1;b", "a;'=1+1;b"),
        ("c;\"@d", "c;'\"@d"),
        ("＝1+1", "'＝1+1"),
        ("007", "'007"),
        ("1/2", "'1/2"),
        ("NA", "'NA"),
        ("plain; 2", "plain; 2"),
    ];
    let cases = names.map(|(name, _)| format!("[cases.'{name}']\ncost.R = 1\n")).concat();
    write_study(&place, &format!("[types.'x;=1+1;\",=2']\nshare = 0.5\n[types.y]\nshare = 0.5\n{cases}"));
    place.text("sweep study.toml --agents 2 --replicates 1 -o study");
    let found = Vec::from_iter(csv_rows(&place, "study").iter().map(|row| row["case"].clone()));
    assert_eq!(found, names.map(|(_, written)| written));
    let table = file_text(&place, "study/sweep.csv");
    assert!(table.contains(r#","a;'=1+1;b","#));
    for separator in *b",;\t" {
        let mut reader = csv::ReaderBuilder::new();
        let reader =
            reader.delimiter(separator).has_headers(false).flexible(true).from_reader(table.as_bytes());
        for row in reader.into_records().map(Result::unwrap) {
            assert!(row.iter().all(|cell| !cell.starts_with(['=', '@', '＝'])), "{row:?}");
        }
    }
}

#[test]
fn an_exported_figure_is_a_column_wide_with_no_title_and_ticks_at_powers_of_ten() {
    let place = Place::new();
    place.text(&format!("{SMALL} -o study"));
    place.text("report study --svg figures");
    let figure = file_text(&place, "figures/gaps.svg");
    assert!(figure.contains(r#"width="86mm""#) && !figure.contains("How far from Nash"));
    assert!(file_text(&place, "study/report.html").contains("How far from Nash"));
    let ticks: Vec<_> = labels(&place, "figures/gaps.svg")
        .into_iter()
        .take_while(|label| !label.contains("agents"))
        .collect();
    assert!(ticks.len() >= 4 && ticks.iter().all(|tick| tick.starts_with("10<tspan")), "{ticks:?}");
    assert!(has_labels(
        &place,
        "figures/learning.svg",
        &["start", "ε", "mean regret", "own-state regret", "floor"]
    ));
}

#[test]
fn runs_are_overlaid_and_unequal_samples_are_named() {
    let place = Place::new();
    write_study(&place, "[population]\nagents = 4");
    for (name, keys) in [("a", ""), ("b", "learning.critic=td0"), ("long", "learning.rounds=3")] {
        place.text(&format!("run study.toml {keys} -o {name}.h5"));
    }
    place.text("report a.h5 b.h5 --svg figures");
    assert!(!file_text(&place, "a-compared.html").contains("unequal"));
    for value in ["mean-regret", "own-state-regret", "epsilon"] {
        let found = labels(&place, &format!("figures/learning-{value}.svg"));
        assert!(found.contains(&"a".into()) && found.contains(&"b".into()), "{found:?}");
    }
    place.text("report a.h5 long.h5 -o page.html");
    assert!(
        file_text(&place, "page.html")
            .contains("unequal samples: an agent&#39;s steps were 1,000 in a; 1,500 in long")
    );
    place.text(&format!("{SMALL} -o study"));
    place.refuses("report a.h5 study", &["cannot be overlaid", "cases"]);
}

#[test]
fn a_report_replaces_none_of_its_inputs() {
    let place = Place::new();
    write_study(&place, "[population]\nagents = 4");
    place.text("run study.toml -o a.h5");
    std::fs::copy(place.path("a.h5"), place.path("regret.svg")).unwrap();
    place.text(&format!("{SMALL} -o study"));
    for line in [
        "a.h5 regret.svg -o ./regret.svg",
        "regret.svg --svg .",
        "a.h5 -o a.h5.ckpt",
        "study -o study/sweep.h5",
        "study -o study/study.json",
    ] {
        place.refuses(&format!("report {line} --force"), &["destroy"]);
    }
    place.assert_same("a.h5", "regret.svg");
}

#[test]
fn a_file_that_throng_did_not_write_is_replaced_only_by_force() {
    const MINE: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" width="86mm" height="50mm"></svg>"#;
    let place = Place::new();
    write_study(&place, "[population]\nagents = 4");
    let (sweep, report) = (format!("{SMALL} -o study"), "report a.h5 --svg figures");
    for line in ["run study.toml -o a.h5", &sweep, report, report] {
        place.text(line);
    }
    let cases = [
        ("figures/regret.svg", report),
        ("a.html", report),
        ("study/report.html", &sweep),
        ("study/sweep.csv", &sweep),
        ("study/sweep.h5", &sweep),
        ("model.ckpt", "run study.toml -o model"),
        ("a.h5.finished", "run study.toml -o a.h5 --resume learning.rounds=3 --checkpoint-every 0"),
    ];
    for (file, line) in cases {
        std::fs::write(place.path(file), MINE).unwrap();
        place.refuses(line, &[file.rsplit('/').next().unwrap(), "--force"]);
        assert_eq!(file_text(&place, file), MINE);
        place.text(&format!("{line} --force"));
        assert!(!std::fs::read(place.path(file)).is_ok_and(|bytes| bytes == MINE.as_bytes()));
    }
}

#[test]
fn a_run_s_page_gives_its_verdict_its_floor_and_an_infinite_epsilon() {
    let place = Place::new();
    let run = place.run("@scalar population.agents=8 learning.rounds=10");
    place.text("report run.h5");
    let (page, epsilon) = (file_text(&place, "run.html"), number(&run["final"]["epsilon"]));
    let verdict = format!("Verdict: {}.", run["final"]["verdict"].as_str().unwrap());
    assert!(
        [&verdict, &format!("for ε = {epsilon:.3e}"), "times the floor"]
            .iter()
            .all(|words| page.contains(words))
    );

    let unstable = &place.run(&format!("{UNSTABLE} population.agents=64"))["final"]["unstable"];
    place.text("report run.h5");
    let page = file_text(&place, "run.html");
    assert!(
        page.contains("ε is infinite")
            && page.contains(&format!("{unstable} agents hold an unstable policy"))
    );
    assert!(page.contains("infinite (at the top)") && !page.contains("equilibrium for ε ="));
}

#[test]
fn the_nested_method_s_distance_goes_by_round_beside_its_rate() {
    let place = Place::new();
    // The scalar map from a frozen mean to the next has the slope 3/4, which damping by half makes 7/8.
    for (damping, last) in [(1.0, "rho_iteration = 0.75"), (0.5, "with damping = 0.875")] {
        place.run(&format!("@contraction population.agents=16 learning.rounds=4 learning.damping={damping}"));
        place.text("report run.h5 --svg figures");
        let found = labels(&place, "figures/distance.svg");
        assert!(found.contains(&"round".into()) && found.last().unwrap().starts_with(last), "{found:?}");
    }
}

#[test]
fn of_many_types_the_worst_keep_their_names() {
    let place = Place::new();
    let types: String = (1..=8).map(|Q| format!("[types.t{Q}]\nshare = 0.125\ncost.Q = {Q}\n")).collect();
    write_study(&place, &types);
    place.text("sweep study.toml --agents 8,16 --replicates 1 learning.method=off -o study");
    place.text("report study --svg figures");
    let named = Vec::from_iter(
        labels(&place, "figures/types.svg").into_iter().filter(|label| label.starts_with('t')),
    );
    assert_eq!(named, ["t4", "t5", "t6", "t7", "t8", "the other 3"]);
}
