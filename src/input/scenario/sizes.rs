//! Counts, and lists of population sizes.

use crate::base::excerpt;
use crate::input::limits;
use crate::input::number::{self, count_text};
use std::collections::BTreeSet;

/// One whole number, such as `1e6`.
pub(crate) fn parse_count(text: &str) -> Result<u64, String> {
    number::whole(text).ok_or_else(|| {
        format!("`{}` is not a whole number from 0 to 2^64 - 1; write one such as 1000 or 1e6", excerpt(text))
    })
}

fn population(text: &str) -> Result<u64, String> {
    match (text.trim().as_bytes(), parse_count(text)?) {
        ([b'0', b'0'..=b'9', ..], _) => Err(format!(
            "`{}` starts with 0; commas separate entries, so write 1000 or 1e3, not 1,000",
            excerpt(text)
        )),
        (_, agents @ 1..=limits::AGENTS) => Ok(agents),
        (_, agents) => {
            Err(format!("{agents} agents is out of range; use 1 to {}", count_text(limits::AGENTS)))
        }
    }
}

pub fn too_many() -> String {
    format!("the list has more than {} entries; divide it among several commands", limits::LIST_ENTRIES)
}

/// A list of population sizes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PopulationSizes {
    /// Sorted, and without repeats.
    pub sizes: Vec<u64>,
    /// For each range whose doublings miss its end, where it stops.
    pub remarks: Vec<String>,
}

/// Sizes such as `2,8,1e6`, or `4..4096` for doublings.
pub(crate) fn parse_sizes(list: &str) -> Result<PopulationSizes, String> {
    let (mut sizes, mut ranges) = (BTreeSet::new(), Vec::new());
    for entry in list.split(',') {
        if entry.trim().is_empty() {
            return Err(
                "the list has an empty entry; write it as 2,8,1e6, or as 4..4096 for doublings".into()
            );
        }
        let (first, last) = entry.split_once("..").unwrap_or((entry, entry));
        // Otherwise `1...5e3` would end at `.5e3`.
        if first.trim().is_empty() || last.trim().is_empty() || entry.contains("...") {
            return Err(format!(
                "`{}` is not a range; write both ends and two dots, as in 4..4096",
                excerpt(entry)
            ));
        }
        let (first, last) = (population(first)?, population(last)?);
        if first > last {
            return Err(format!("the range {first}..{last} runs backwards; write {last}..{first}"));
        }
        sizes.extend(std::iter::successors(Some(first), |size| Some(2 * size).filter(|&next| next <= last)));
        ranges.push((first, last));
        if sizes.len() > limits::LIST_ENTRIES {
            return Err(too_many());
        }
    }
    let remark = |(first, last): (u64, u64)| {
        let stop = first << (last / first).ilog2();
        format!("{first}..{last} doubles, so it stops at {stop}; add ,{last} to include that size")
    };
    let remarks = ranges.into_iter().filter(|(_, last)| !sizes.contains(last)).map(remark).collect();
    Ok(PopulationSizes { sizes: sizes.into_iter().collect(), remarks })
}
