//! The report of a sweep.

use super::layer::COLOURS;
use super::markup::file_word;
use super::page::Page;
use super::sweep_figures::{compared, distance_by_steps, of_variation};
use crate::base::Fault;
use crate::report::sweep::explanation::explanation;
use crate::report::sweep::remarks::{is_study_of_steps, notes, warnings};
use crate::report::sweep::tables::{NOTATION, comparison, tables};
use crate::report::text::row;
use crate::study::sweep::{Measure, PAGE, SweepResult, Trends};

fn compare(page: &mut Page, all: &[Trends]) {
    page.element("h2", "The variations compared");
    if is_study_of_steps(all) {
        page.figures([distance_by_steps(all)]);
    }
    // In groups of even size, none larger than the palette.
    let groups = all.len().div_ceil(COLOURS.len());
    for (index, group) in all.chunks(all.len().div_ceil(groups)).enumerate() {
        page.figures(compared(
            group,
            &if index == 0 { String::new() } else { format!("-group-{}", index + 1) },
        ));
    }
    page.table(&comparison(all));
}

fn describe(page: &mut Page, result: &SweepResult, trends: &Trends) {
    if !trends.label.is_empty() {
        page.element("h2", &trends.label);
    }
    notes(trends).iter().for_each(|note| page.warning(note));
    page.element("p", &explanation(trends));
    // The number keeps apart the names that differ only in what a file's name cannot hold.
    let point = &result.manifest.variations[trends.variation].point;
    let names =
        [&point.case, &point.learner].map(|name| file_word(name)).into_iter().filter(|word| !word.is_empty());
    let suffix = match result.manifest.variations.len() {
        1 => String::new(),
        _ => [trends.variation.to_string()].into_iter().chain(names).map(|word| format!("-{word}")).collect(),
    };
    page.figures(of_variation(trends, &suffix));
    tables(trends).iter().for_each(|table| page.table(table));
}

pub fn sweep_page(result: &SweepResult) -> Page {
    let (manifest, title, all) = (&result.manifest, result.title(), Trends::of_each_variation(result));
    let mut page = Page::new(if title.is_empty() { "A sweep of throng" } else { &title });
    let intervals = match manifest.replicates {
        1 => "There is one replicate at each N, so there are no intervals.".into(),
        replicates => format!(
            "Points are averages over {replicates} replicates. Bars and bands are 95% intervals, drawn up to a factor of 10; an arrow marks a longer bar. In the tables, {NOTATION}."
        ),
    };
    page.element("p", &format!("How near a finite population gets to a Nash equilibrium. {intervals}"));
    warnings(&all).iter().for_each(|warning| page.warning(warning));
    if all.len() > 1 {
        compare(&mut page, &all);
    }
    all.iter().for_each(|trends| describe(&mut page, result, trends));

    page.element("h2", "The measures");
    let meanings = Measure::all().map(|measure| row![measure.name(), measure.meaning()]);
    page.table(&Vec::from_iter([row!["name", "meaning"]].into_iter().chain(meanings)));
    let varied: String = manifest.varied.iter().map(|(key, _)| format!("{key}, ")).collect();
    page.element("h2", "Scenario");
    page.element(
        "p",
        &format!(
            "Each cell sets its own {varied}population.agents and population.seed, which sweep.csv lists."
        ),
    );
    for variations in manifest.variations.chunk_by(|a, b| a.point.case == b.point.case) {
        if !variations[0].point.case.is_empty() {
            page.element("h3", &variations[0].point.case);
        }
        page.element("pre", &variations[0].scenario);
    }
    page
}

impl SweepResult {
    /// Writes `report.html` into its folder, if it has one.
    ///
    /// # Errors
    /// If the page cannot be written.
    pub fn save_report(&self) -> Result<(), Fault> {
        self.folder().map_or(Ok(()), |folder| sweep_page(self).save(&folder.join(PAGE)))
    }
}
