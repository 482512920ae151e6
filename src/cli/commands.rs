//! What each command does.

use super::arguments::{
    Common, GapArguments, Input, PolicyChoice, ReportArguments, RunArguments, SweepArguments,
};
use super::{Failure, catch_interrupts};
use crate::lanes::{Isa, Simd};
use crate::reduce::Communicator;
use crate::report::{self, ProgressDisplay, Report, count, run_page, shell_word, sweep_page};
use crate::scenario::{Scenario, Source};
use crate::store::{Folder, OutputLock, StoreError, Stored, read_sweep, replace_file, write_sweep};
use crate::study::{self, GapRequest, GapStudy, Machine, Notice, Output, RunError, RunOptions, Shard, Sweep};
use serde_json::json;
use std::path::{Path, PathBuf};

impl Common {
    fn options(&self) -> RunOptions {
        RunOptions {
            threads: self.threads.map(usize::from),
            simd: self.simd,
            force: self.force,
            ..RunOptions::default()
        }
    }
}

impl Input {
    fn load(&self) -> Result<Scenario, RunError> {
        Ok(Scenario::load(&self.scenario, &self.overrides.set)?)
    }

    /// Where results go by default: `output/` and the scenario's name.
    fn stem(&self) -> PathBuf {
        Path::new("output")
            .join(self.scenario.file_stem().filter(|stem| *stem != "-").unwrap_or("run".as_ref()))
    }
}

pub fn run(
    arguments: &RunArguments,
    common: &Common,
    communicator: &Communicator,
) -> Result<Report, Failure> {
    // Only the root has standard input, and perhaps only it has the files.
    let scenario = if communicator.is_root() {
        arguments.input.load().inspect(|scenario| {
            drop((communicator.ranks() > 1).then(|| communicator.broadcast(scenario.to_toml())))
        })?
    } else {
        Scenario::parse(&communicator.broadcast(String::new()), &[]).map_err(RunError::from)?
    };
    let options = RunOptions {
        output: arguments
            .output
            .clone()
            .map_or_else(|| Output::Numbered(arguments.input.stem()), Output::File),
        resume: arguments.resume,
        checkpoint_every: arguments.checkpoint_every,
        profile: arguments.profile,
        stop: catch_interrupts(),
        ..common.options()
    };
    let (mut progress, mut file) = (
        ProgressDisplay::new(scenario.schedule.total_steps(), common.quiet || !communicator.is_root()),
        None,
    );
    let outcome = study::run_on_ranks(&scenario, &options, communicator, &mut |notice| match notice {
        Notice::Warning(warning) => progress.warn(warning),
        Notice::Started { output, step } => {
            file = output.map(|path| shell_word(&path.to_string_lossy()));
            progress.begin_at(step);
        }
        Notice::Stretch { step, epsilon, .. } => progress.step(step, scenario.agents, epsilon),
    });
    let advice = |error: &RunError| match error {
        RunError::Interrupted => Some(format!("to go on, repeat the command with: -o {} --resume", file?)),
        RunError::Diverged { .. } => Some(format!("to see the run up to there: throng report {}", file?)),
        _ => None,
    };
    outcome
        .map(|summary| report::run::report(&scenario, &summary))
        .map_err(|error| Failure { advice: advice(&error), ..error.into() })
}

pub fn solve(input: &Input) -> Result<Report, RunError> {
    let scenario = input.load()?;
    Ok(report::solve::report(&scenario, &study::equilibrium_of(&scenario)?))
}

pub fn gap(arguments: GapArguments, common: &Common) -> Result<Report, RunError> {
    let GapArguments { input, agents, nash, simulate, policy, tolerance } = arguments;
    let (scenario, request) = (
        input.load()?,
        GapRequest { agents, given: policy == PolicyChoice::Given, nash, simulate, tolerance },
    );
    let study = common.options().pool()?.install(|| GapStudy::new(&scenario, request))?;
    Ok(report::gap::report(&scenario.title, &study))
}

/// Returns the report, and how many cells failed.
pub fn sweep(arguments: SweepArguments, common: &Common) -> Result<(Report, usize), RunError> {
    let SweepArguments { input, agents, replicates, vary, output, shard } = arguments;
    let sweep = Sweep::new(&Source::read(&input.scenario)?, &input.overrides.set, agents, replicates, vary)?;
    let (manifest, options) = (&sweep.manifest, RunOptions { stop: catch_interrupts(), ..common.options() });
    options.isa()?;
    // Named after the study, so that repeating the command finds its cells again.
    let path = output.unwrap_or_else(|| {
        crate::store::beside(&input.stem(), &format!("-sweep-{:08x}", manifest.fingerprint()))
    });
    let lock = if shard.is_none() { Some(OutputLock::new(&path.join("sweep.h5"))?) } else { None };
    let folder = Folder::open(&path, manifest, common.force)?;
    let places = sweep.places(shard.unwrap_or(Shard { index: 0, count: 1 }));
    let progress = ProgressDisplay::new(places.iter().map(|place| place.0).sum(), common.quiet);
    let kept = std::sync::atomic::AtomicU64::new(0);
    let cells = sweep.run(&places, &folder, &options, &|cell, was_kept| {
        kept.fetch_add(was_kept.into(), std::sync::atomic::Ordering::Relaxed);
        if cell.failed {
            progress.warn(&format!(
                "the cell with {} agents and seed {} failed: {}",
                cell.agents, cell.seed, cell.note
            ));
        }
        progress.advance(cell.agents);
    })?;
    let kept = kept.into_inner();
    let mut closing =
        format!("{} cells, of which {} were kept from before. ", count(cells.len() as u64), count(kept));
    if let Some(lock) = lock {
        write_sweep(&lock.path, manifest, &cells)?;
        replace_file(&path.join("sweep.csv"), &report::sweep::csv(manifest, &cells))?;
        sweep_page(manifest, &cells).save(&path.join("report.html"), true)?;
        closing += &format!("See report.html, sweep.csv and sweep.h5 in {}", path.display());
    } else {
        closing += "This is one shard; when all are done, repeat the command without --shard to gather them.";
    }
    let mut report = report::sweep::report(sweep.title(), manifest, &cells, &closing);
    (report.json["output"], report.json["cells_kept"]) = (path.to_string_lossy().into(), kept.into());
    Ok((report, cells.iter().filter(|cell| cell.failed).count()))
}

pub fn report(arguments: &ReportArguments, common: &Common) -> Result<Report, RunError> {
    let result = &arguments.result;
    let (file, beside) = if result.is_dir() {
        (result.join("sweep.h5"), result.join("report.html"))
    } else {
        (result.clone(), result.with_extension("html"))
    };
    if result.is_dir() && !file.exists() {
        let remedy = "name a sweep's folder; if it was run in shards, gather them by repeating the sweep without --shard";
        return Err(
            StoreError::refuse(result, "is not a finished sweep", "it has no sweep.h5", remedy).into()
        );
    }
    let stored = Stored::open(&file)?;
    let page = if stored.is_sweep {
        read_sweep(&stored).map(|(manifest, cells)| sweep_page(&manifest, &cells))?
    } else {
        run_page(&stored)?
    };
    let path = arguments.output.as_ref().unwrap_or(&beside);
    if path.canonicalize().ok() == file.canonicalize().ok() {
        return Err(StoreError::refuse(
            path,
            "is the result itself",
            "the page would replace it",
            "choose another name with -o",
        )
        .into());
    }
    page.save(path, common.force)?;
    let mut text = format!("Wrote {}\n", path.display());
    if let Some(folder) = &arguments.svg {
        text += &format!("Wrote {} figures to {}\n", page.save_figures(folder)?, folder.display());
    }
    Ok(Report { text, json: json!({ "output": path.to_string_lossy() }) })
}

/// Without `--threads` or `--simd`, it goes through several of each.
pub fn bench(scenario: Option<&Path>, overrides: &[String], common: &Common) -> Result<Report, RunError> {
    let scenarios = scenario
        .map_or_else(|| study::standard_grid(overrides), |path| Ok(vec![Scenario::load(path, overrides)?]))?;
    let options = common.options();
    let (most, widest) = (options.thread_count(), options.isa()?);
    let isas = if common.simd == Simd::Auto { Isa::available() } else { vec![widest] };
    let fewer =
        (0..).map(|power| 1 << (2 * power)).take_while(|&threads| threads < most && common.threads.is_none());
    let threads: Vec<_> = fewer.chain([most]).collect();
    let with =
        |threads: usize, isa: Isa| RunOptions { threads: Some(threads), simd: isa.simd, ..options.clone() };
    // Thread counts on the widest instruction set, then the others on all threads.
    let settings: Vec<_> = threads
        .iter()
        .map(|&threads| with(threads, widest))
        .chain(isas[1..].iter().map(|&isa| with(most, isa)))
        .collect();
    let progress = ProgressDisplay::new((scenarios.len() * settings.len()) as u64, common.quiet);
    let cases = scenarios.iter().flat_map(|scenario| settings.iter().map(move |options| (scenario, options)));
    let benchmarks = cases
        .map(|(scenario, options)| study::benchmark(scenario, options).inspect(|_| progress.advance(1)))
        .collect::<Result<Vec<_>, _>>()?;
    let machines = threads
        .iter()
        .map(|&threads| Machine::measure(&with(threads, widest), &isas))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(report::bench::report(&machines, &benchmarks))
}
