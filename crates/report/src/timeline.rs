//! Landings counted by day, week, month or year, whichever gives a readable number of bars.

use jiff::civil::Date;
use jiff::{Span, ToSpan};
use snodo_engine::history::{Entry, Outcome};

const MAX_BARS: usize = 60;

pub(crate) struct Timeline {
    pub unit: &'static str,
    /// Each period's first day, and its landings: without agents' work, with it, and failed.
    pub bars: Vec<(Date, [usize; 3])>,
}

impl Timeline {
    pub(crate) fn of(entries: &[Entry]) -> Self {
        let day = |entry: &Entry| entry.landing.time.get(..10)?.parse::<Date>().ok();
        let dated = Vec::from_iter(
            entries
                .iter()
                .filter_map(|entry| Some((day(entry)?, entry))),
        );
        let days = || dated.iter().map(|(day, _)| *day);
        let (first, last) = (
            days().min().unwrap_or_default(),
            days().max().unwrap_or_default(),
        );
        let monday =
            first.saturating_sub(i32::from(first.weekday().to_monday_zero_offset()).days());
        // A committer can give any date, and a chart of thousands of years shows nothing.
        let earliest = first.max(last.saturating_sub((MAX_BARS as i32 - 1).years()));
        let starts = |(unit, start, step): (&'static str, Date, Span)| {
            (
                unit,
                Vec::from_iter(
                    start
                        .series(step)
                        .take_while(|it| *it <= last)
                        .take(MAX_BARS + 1),
                ),
            )
        };
        let units = [
            ("day", first, 1.day()),
            ("week", monday, 1.week()),
            ("month", first.first_of_month(), 1.month()),
        ];
        let fitting = units
            .into_iter()
            .map(starts)
            .find(|(_, it)| it.len() <= MAX_BARS);
        let (unit, starts) =
            fitting.unwrap_or_else(|| starts(("year", earliest.first_of_year(), 1.year())));
        let mut bars = Vec::from_iter(starts.iter().map(|start| (*start, [0; 3])));
        for (day, entry) in dated {
            let kind = match entry.landing.outcome {
                Outcome::Bypass => 2,
                Outcome::Pass => usize::from(entry.landing.has_agents_work()),
            };
            bars[starts
                .partition_point(|start| *start <= day)
                .saturating_sub(1)]
            .1[kind] += 1;
        }
        Self { unit, bars }
    }
}
