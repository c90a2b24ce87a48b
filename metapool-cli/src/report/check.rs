//! What `--check` and `--max-use` test.

use crate::Message;
use crate::figures::{backstop, limits};
use crate::trace::SetTrace;
use crate::units::counted;
use std::fmt;

/// The most parts of one set that a fault names.
const NAMED: usize = 5;

/// One line for each set that had a fallback or a failure.
pub fn check(sets: &[SetTrace]) -> Vec<String> {
    let mut faults = Vec::new();
    for set in sets {
        let total = set.total();
        if total.fallbacks > 0 || total.failures > 0 {
            let fallbacks = counted(total.fallbacks, "fallback");
            let failures = counted(total.failures, "failure");
            faults.push(format!("{} had {fallbacks} and {failures}", set.name));
        }
    }
    faults
}

/// The share of its room that no part may reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaxUse {
    /// Of a percent.
    hundredths: u64,
}

impl MaxUse {
    /// Reads `90`, `90%` or `99.5`.
    pub fn parse(text: &str) -> Result<Self, Message> {
        let text = text.trim();
        let number = text.strip_suffix('%').unwrap_or(text).trim_end();
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        match format!("{whole}{fraction:0<2}").parse() {
            Ok(hundredths @ 1..=10_000) if fraction.len() <= 2 => Ok(Self { hundredths }),
            _ => Err("expected a percentage above 0 and up to 100, with at most two decimals, \
                      such as 90 or 99.5%"
                .into()),
        }
    }

    pub(super) fn percent(self) -> f64 {
        self.hundredths as f64 / 100.0
    }

    /// Refuses sets whose traces do not tell how full they got. Otherwise it returns a note for each
    /// set in which there is nothing to test.
    pub fn applies_to(sets: &[SetTrace]) -> Result<Vec<String>, Message> {
        let mut notes = Vec::new();
        for set in sets {
            let refuse = |cause| Err(format!("--max-use cannot judge {}: {cause}", set.name));
            if set.usage.is_none() {
                return refuse(match set.seven_columns {
                    true => "a seven-column trace does not tell how full the parts got",
                    false => {
                        "a version 1 trace does not tell how full the parts got; trace the program \
                         again with this release of metapool"
                    }
                });
            }
            if backstop(set).is_none() && set.classes.values().any(|class| class.peak.is_none()) {
                return refuse(
                    "the tracer had no room for the peaks of all classes; build with a larger \
                     METAPOOL_TRACE_SIZES",
                );
            }
            if limits(set).is_empty() {
                notes.push(format!("--max-use: {} has no part that can run out", set.name));
            }
        }
        Ok(notes)
    }

    /// One line for each part that got this full, and for each set that refused a request: its
    /// free bytes may have been too scattered, or the request too large, long before it was full.
    pub fn faults(self, sets: &[SetTrace]) -> Vec<String> {
        let mut faults = Vec::new();
        for set in sets {
            let (name, mut reached) = (&set.name, limits(set));
            reached.retain(|limit| limit.used() >= self.hundredths);
            for limit in reached.iter().take(NAMED) {
                let used = Self { hundredths: limit.used() };
                let (label, amounts) = (&limit.label, limit.peak_of_room());
                faults.push(format!("{label} of {name} reached {used} ({amounts})"));
            }
            if reached.len() > NAMED {
                faults.push(format!("{} more of {name} reached {self}", reached.len() - NAMED));
            }
            if let failures @ 1.. = set.total().failures {
                faults.push(format!("{name} refused {}", counted(failures, "request")));
            }
        }
        faults
    }
}

impl fmt::Display for MaxUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.percent())
    }
}
