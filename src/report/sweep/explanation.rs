//! What limits ε in one variation, and what would lower it. Each claim is read from the variation's figures.

use super::remarks::learns;
use super::remedies::Remedies;
use crate::learn::{CriticKind, Sees};
use crate::numeric::statistics::Interval;
use crate::report::text::{self, count, rounded, scientific};
use crate::run::Verdict;
use crate::study::sweep::{Measure, SizeRow, Trends};

/// ε has left the exact gap once it is this many times as large.
const APART: f64 = 2.0;
/// Within this many floors, a better use of an agent's own data has little left to gain.
const NEAR_FLOOR: f64 = 2.0;
/// Over a tenfold N, a slope under this changes a value by less than an eighth.
const FLAT: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Direction {
    Falls,
    Rises,
    Unclear,
}

impl Direction {
    /// A slope with an interval has one only if the interval leaves out 0.
    fn of(Interval { value, low, high }: Interval) -> Self {
        match () {
            _ if low <= 0.0 && 0.0 <= high => Self::Unclear,
            _ if value <= -FLAT => Self::Falls,
            _ if value >= FLAT => Self::Rises,
            _ => Self::Unclear,
        }
    }
}

/// How ε goes with N, by the slope in the table.
fn course_of_epsilon(trends: &Trends) -> Option<String> {
    let slope = trends.slope(Measure::EPSILON)?;
    let (least, most) = slope.range?;
    let goes = match Direction::of(slope.interval) {
        Direction::Falls => "falls",
        Direction::Rises => "rises",
        Direction::Unclear => "has no clear trend",
    };
    let (least, most, slope) = (count(least), count(most), text::slope(slope.interval));
    Some(format!("From N = {least} to {most}, ε {goes}: its log-log slope is {slope}."))
}

/// Both by its slope and over the last two sizes.
fn is_falling(trends: &Trends, measure: Measure) -> bool {
    let [.., before, last] = &trends.rows[..] else { return false };
    last.value(measure) < before.value(measure)
        && trends.slope(measure).is_some_and(|slope| Direction::of(slope.interval) == Direction::Falls)
}

fn runs_with(row: &SizeRow, verdicts: &[Verdict]) -> usize {
    row.verdicts.iter().filter(|(verdict, _)| verdicts.contains(verdict)).map(|(_, runs)| runs).sum()
}

/// The index of the type with the largest ε.
fn worst_type(row: &SizeRow) -> usize {
    let epsilons = row.types.iter().map(|(_, values)| values[Measure::EPSILON].value);
    epsilons.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
}

/// How much is left to learn, and what lowers it.
fn learning_error(row: &SizeRow, remedies: &Remedies) -> Vec<String> {
    let (learner, steps) = (&remedies.settings().learner, count(row.value(Measure::STEPS) as u64));
    let (left, floor) = (row.value(Measure::REGRET_OWN_STATE), row.value(Measure::REGRET_FLOOR));
    let is_exact = learner.critic == CriticKind::Exact;
    let data = match () {
        () if is_exact => "The exact critic has no noise".into(),
        () if learner.pooled && remedies.scenario.game().drifts_differ() => {
            "The agents pool their gains, but their drifts differ, so each learns its offset from its own data".into()
        }
        () if learner.pooled => "The agents pool their data".into(),
        () if remedies.scenario.schedule.steps_per_agent > 0 => {
            format!("Each agent learns from its own {steps} steps, which grow with N")
        }
        () => format!("Each agent learns from its own {steps} steps, whatever N"),
    };
    // The floor is that of an agent's own noisy data.
    let floors = Some(left / floor).filter(|floors| floors.is_finite() && !is_exact && !learner.pooled);
    let in_floors = floors.map_or(String::new(), |floors| {
        format!(", {} times the floor of {}", rounded(floors, 2), scientific(floor))
    });
    let mut said = vec![format!("{data}. The mean own-state regret is {}{in_floors}.", scientific(left))];
    let improving = runs_with(row, &[Verdict::Improving]);
    let is_unfinished = 2 * improving > row.replicates;
    if is_unfinished {
        said.push(format!("{improving} of {} runs were still improving.", row.replicates));
    }
    let failing = runs_with(row, &[Verdict::Stalled, Verdict::Diverging]);
    if failing > 0 {
        said.push(format!(
            "{failing} of {} runs stalled or diverged; `throng run` on one of them gives the likely cause.",
            row.replicates
        ));
    }
    said.extend(match is_exact {
        true => remedies.for_iteration(),
        false => remedies.for_noise(floors.is_none_or(|floors| floors > NEAR_FLOOR), is_unfinished),
    });
    said
}

/// For a learner of the user's, of which nothing is known but its regrets.
fn own_learning_error(row: &SizeRow, remedies: &Remedies) -> Vec<String> {
    let (left, floor) = (row.value(Measure::REGRET_OWN_STATE), row.value(Measure::REGRET_FLOOR));
    let in_floors = match left / floor {
        floors if floors.is_finite() => {
            format!(
                ", {} times the floor of {} on an agent's own data",
                rounded(floors, 2),
                scientific(floor)
            )
        }
        _ => String::new(),
    };
    let is_unfinished = 2 * runs_with(row, &[Verdict::Improving]) > row.replicates;
    let remedy = is_unfinished.then(|| remedies.for_iteration()).flatten();
    [format!("The mean own-state regret is {}{in_floors}.", scientific(left))]
        .into_iter()
        .chain(remedy)
        .collect()
}

/// What keeps the mean moving at any N, for learners who cannot see it.
fn unseen_mover(remedies: &Remedies) -> Option<&'static str> {
    match remedies.scenario {
        _ if remedies.settings().learner.sees == Sees::Mean => None,
        scenario if scenario.game().has_common_noise() => Some("The common noise"),
        scenario if scenario.model.has_counted_type() => Some("A type with a fixed count"),
        _ => None,
    }
}

/// Why ε is above the exact gap in this row.
fn causes(trends: &Trends, row: &SizeRow, remedies: &Remedies) -> Vec<String> {
    let of_worst = row.types.get(remedies.of_type);
    if !learns(trends) || !remedies.settings().learns {
        let cause = match of_worst.filter(|_| learns(trends)) {
            Some((name, _)) => {
                format!("The worst regret is that of the type {name:?}, which does not learn.")
            }
            None => "Learning is off, so that is the regret of the policy that the agents hold.".into(),
        };
        return [cause].into_iter().chain(remedies.for_fixed_policy()).collect();
    }
    if trends.has_own_learner {
        return own_learning_error(row, remedies);
    }
    let values = of_worst.map_or(&row.measures, |(_, values)| values);
    let learnable = values[Measure::REGRET_OWN_STATE].value;
    let settled = Some(values[Measure::REGRET_STATIONARY].value).filter(|regret| !regret.is_nan());
    let unseen = settled.unwrap_or(values[Measure::REGRET_MEAN].value) - learnable;
    let mover = unseen_mover(remedies).filter(|_| unseen > APART * values[Measure::FULL].value);
    let Some(mover) = mover else { return learning_error(row, remedies) };
    let mut said = if unseen > learnable { Vec::new() } else { learning_error(row, remedies) };
    said.push(format!(
        "{mover} moves the mean at any N, and learners who see only their own state cannot answer it. That costs them a mean regret of {}.",
        scientific(unseen)
    ));
    said.extend(remedies.for_blindness());
    said
}

/// Whether N or learning limits how near the population gets to Nash, why, and what would bring it nearer.
pub fn explanation(trends: &Trends) -> String {
    let (last, largest) = (trends.last(), count(trends.last().agents));
    let remedies =
        trends.scenario.as_ref().and_then(|scenario| Remedies::new(scenario, worst_type(last), last.agents));
    if last.unstable_replicates > 0 {
        let (unstable, all) = (last.unstable_replicates, last.replicates);
        let finding = format!(
            "At N = {largest} the population is not an ε-Nash equilibrium for any finite ε, in {unstable} of {all} replicates."
        );
        let remedy =
            remedies.filter(|_| !trends.has_own_learner).and_then(|remedies| remedies.for_instability());
        return Vec::from_iter([finding].into_iter().chain(remedy)).join(" ");
    }
    let (epsilon, gap) = (last.value(Measure::EPSILON), last.value(Measure::FULL));
    if !(epsilon + gap).is_finite() {
        return "Learning error and finite N cannot be compared, because one of them is undefined at the largest N.".into();
    }
    let mut said = vec![format!(
        "At N = {largest}, ε is {} and the exact gap is {}.",
        scientific(epsilon),
        scientific(gap)
    )];
    said.extend(course_of_epsilon(trends));
    let apart = trends.holds_from(|row| row.value(Measure::EPSILON) > APART * row.value(Measure::FULL));
    let finding = match (apart, trends.learning_limits_from()) {
        (Some(from), _) => format!("From N = {} on, ε is over {APART} times the exact gap.", count(from)),
        (_, Some(from)) => {
            format!("From N = {} on, the mean own-state regret is above the exact gap.", count(from))
        }
        _ => {
            if gap < APART * epsilon
                && is_falling(trends, Measure::EPSILON)
                && is_falling(trends, Measure::FULL)
            {
                said.push(
                    "It follows the exact gap, so finite N limits it, and more agents lower it.".into(),
                );
            }
            return said.join(" ");
        }
    };
    said.push(finding);
    said.extend(remedies.iter().flat_map(|remedies| causes(trends, last, remedies)));
    said.join(" ")
}
