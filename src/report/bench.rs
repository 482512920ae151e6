//! `throng bench`, and `run --profile`: where the time goes.

use super::Report;
use super::text::{count, rounded, row, table};
use crate::base::Named;
use crate::run::RunSummary;
use crate::run::json::merged;
use crate::sim::{Method, Part, Profile, Times};
use crate::store::resources::bytes_text;
use crate::study::bench::{Benchmark, Machine};
use serde_json::{Value, json};
use strum::VariantArray;

/// Wall-clock nanoseconds per agent-step, shared out as the stages shared the threads' time.
fn nanoseconds(summary: &RunSummary, profile: &Profile) -> Times {
    let whole = if summary.agent_steps_per_second > 0.0 { 1e9 / summary.agent_steps_per_second } else { 0.0 };
    profile.times.map(|seconds| whole * seconds / profile.total())
}

pub(super) fn split_text(summary: &RunSummary, profile: &Profile) -> String {
    let share = |seconds: f64| format!("{:.1}%", 100.0 * seconds / profile.total());
    let mut rows = vec![row!["stage", "ns per agent-step", "share"]];
    for ((stage, each), seconds) in
        Part::VARIANTS.iter().zip(nanoseconds(summary, profile)).zip(profile.times)
    {
        rows.push(row![stage.name(), format!("{each:.3}"), share(seconds)]);
    }
    rows.push(row!["of all that, serial", "", share(profile.serial)]);
    let (exchanges, bytes) = profile.traffic;
    let traffic = (exchanges > 0).then(|| {
        format!("  {} exchanges between ranks brought each {}.\n", count(exchanges), bytes_text(bytes as f64))
    });
    table(&rows) + &traffic.unwrap_or_default()
}

pub(super) fn split_json(summary: &RunSummary, profile: &Profile) -> Value {
    let split: Value =
        Part::VARIANTS.iter().map(|stage| stage.name()).zip(nanoseconds(summary, profile)).collect();
    json!({
        "nanoseconds_per_agent_step": nanoseconds(summary, profile).iter().sum::<f64>(),
        "split": split,
        "serial_share": profile.serial / profile.total(),
        "exchanges": profile.traffic.0,
        "exchanged_bytes": profile.traffic.1,
    })
}

pub fn report(machines: &[Machine], benchmarks: &[Benchmark]) -> Report {
    let mut ceilings =
        vec![row!["threads", "simd", "billion f64 multiply-adds a second", "memory bandwidth"]];
    let mut machine_json = Vec::new();
    for Machine { threads, peaks, bandwidth } in machines {
        for (simd, peak) in peaks {
            ceilings.push(row![
                threads,
                simd.name(),
                rounded(peak / 1e9, 3),
                format!("{}/s", bytes_text(*bandwidth))
            ]);
            machine_json.push(json!({ "threads": threads, "simd": simd.name(), "multiply_adds_per_second": peak, "memory_bytes_per_second": bandwidth }));
        }
    }
    let mut rows = vec![row!["m,k", "learning", "agents", "threads", "simd", "million/s", "ns"]];
    rows[0].extend(
        Part::VARIANTS
            .iter()
            .map(|stage| stage.name())
            .chain(["serial", "on 16 cores", "on 64", "of peak"])
            .map(String::from),
    );
    let mut results = Vec::new();
    for benchmark @ Benchmark { scenario, summary, profile } in benchmarks {
        let (m, k, rate) =
            (scenario.game().states(), scenario.game().actions(), summary.agent_steps_per_second);
        let learning = if scenario.schedule.method == Method::Off {
            "off"
        } else {
            scenario.types[0].learner.critic.name()
        };
        let mut line = row![
            format!("{m},{k}"),
            learning,
            count(summary.agents),
            summary.threads,
            summary.simd.name(),
            rounded(rate / 1e6, 3),
            rounded(1e9 / rate, 3)
        ];
        line.extend(nanoseconds(summary, profile).map(|each| format!("{each:.3}")));
        line.push(format!("{:.1}%", 100.0 * profile.serial / profile.total()));
        let ([on_16, on_64], share) =
            ([16, 64].map(|cores| benchmark.speed_up(cores)), benchmark.share_of_peak(machines));
        line.extend([on_16, on_64].map(|speed_up| format!("{speed_up:.1}x")));
        line.push(share.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share)));
        rows.push(line);
        let what = json!({
            "states": m, "actions": k, "method": scenario.schedule.method.name(), "learning": learning, "agents": summary.agents,
            "steps": summary.steps, "threads": summary.threads, "simd": summary.simd.name(), "agent_steps_per_second": rate,
            "speed_up_on_16_cores": on_16, "speed_up_on_64_cores": on_64,
            "operations_per_agent_step": benchmark.operations(), "share_of_f32_peak": share,
        });
        results.push(merged(what, split_json(summary, profile)));
    }
    let text = format!(
        "This machine's ceilings\n{}\nWhole runs: agent-steps a second, nanoseconds per agent-step, and their split;\n\
         the speed-up that the serial share and the groups allow, and the share of the f32 peak\n{}",
        table(&ceilings),
        table(&rows)
    );
    Report { text, json: json!({ "machine": machine_json, "results": results }) }
}
