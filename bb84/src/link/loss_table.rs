//! Loss that changes with time, such as that of a satellite's pass.

use std::f64::consts::LN_10;
use std::ops::Range;
use std::sync::Arc;

/// The loss is held still for steps over which the table changes by at most this much.
const STEP_DB: f64 = 0.05;

/// Losses at some times, joined by straight lines. Outside those times the link is dark.
///
/// Times are in seconds from the network's start. A *pass* is a time during which it is lit.
#[derive(Debug, Clone, PartialEq)]
pub struct LossTable {
    /// Two or more `[seconds, dB]`, at rising times.
    pub points: Arc<[[f64; 2]]>,
    /// The period with which it repeats, which is no shorter than its last time.
    pub repeat_s: Option<f64>,
}

/// A time during which the loss is held still.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LossStep {
    /// The loss that lets as much light through as the table's line does.
    pub loss_db: f64,
    /// The time that is left of it.
    pub left_s: f64,
}

impl LossTable {
    /// The greatest loss, through which nothing gets.
    pub const DARK_DB: f64 = 1000.0;

    /// The rest of the pass at `at_s`, or else the next. `None` if the link stays dark.
    pub fn pass_from(&self, at_s: f64) -> Option<Range<f64>> {
        let (first, last) = (self.points[0][0], self.points[self.points.len() - 1][0]);
        if self.repeat_s == Some(last - first) {
            return Some(at_s..f64::INFINITY);
        }
        let mut cycle = self.cycle_start(at_s);
        if cycle + last <= at_s {
            cycle += self.repeat_s?;
        }
        Some(at_s.max(cycle + first)..cycle + last)
    }

    /// The times from `at_s` on during which the loss is at most `most_db`, for up to two cycles.
    pub(crate) fn windows_from(&self, at_s: f64, most_db: f64) -> Vec<Range<f64>> {
        let first = self.cycle_start(at_s);
        let mut windows: Vec<Range<f64>> = Vec::new();
        for cycle in [first].into_iter().chain(self.repeat_s.map(|period| first + period)) {
            for ends in self.points.windows(2).filter(|ends| ends[0][1].min(ends[1][1]) <= most_db)
            {
                let [[start, start_db], [end, end_db]] = [ends[0], ends[1]];
                let crossing = start + (end - start) * (most_db - start_db) / (end_db - start_db);
                let [start, end] = [(start, start_db), (end, end_db)].map(|(at_s, loss_db)| {
                    cycle + if loss_db <= most_db { at_s } else { crossing }
                });
                match windows.last_mut() {
                    Some(last) if last.end >= start => last.end = end,
                    _ if end > at_s => windows.push(start.max(at_s)..end),
                    _ => {}
                }
            }
        }
        windows
    }

    /// The step at `at_s`, or `None` if the link is dark then.
    pub fn step_at(&self, at_s: f64) -> Option<LossStep> {
        let local_s = at_s - self.cycle_start(at_s);
        let later = self.points.partition_point(|point| point[0] <= local_s);
        let line = Line::between(self.points[later.checked_sub(1)?], *self.points.get(later)?);
        let step = line.step_at(local_s);
        Some(LossStep {
            loss_db: decibels(line.transmittance(&step)),
            left_s: (step.end - local_s).max(0.0),
        })
    }

    /// The steady loss that would let as much light through during this time.
    pub fn mean_db(&self, time: Range<f64>) -> f64 {
        self.mean_db_as_seen(time, 0.0)
    }

    /// The same for a detector that is live for the share 1/(1 + k·T) of the time, at the
    /// transmittance T and the `saturation` k. It would then give as many clicks, and as many errors.
    pub(crate) fn mean_db_as_seen(&self, time: Range<f64>, saturation: f64) -> f64 {
        let light_s = |time| self.light_s(time, saturation);
        let [first, last] = [time.start, time.end].map(|at_s| self.cycle_start(at_s));
        let light_s = match self.repeat_s {
            Some(period) if first < last => {
                let whole = ((last - first) / period).round() - 1.0;
                light_s(time.start - first..period)
                    + whole * light_s(0.0..period)
                    + light_s(0.0..time.end - last)
            }
            _ => light_s(time.start - first..time.end - first),
        };
        let seen = light_s / (time.end - time.start);
        decibels(seen / (1.0 - saturation * seen))
    }

    /// The loss at its worst moment.
    pub(crate) fn most_db(&self) -> f64 {
        self.points.iter().map(|point| point[1]).fold(0.0, f64::max)
    }

    /// The loss at its best moment.
    pub fn least_db(&self) -> f64 {
        self.points.iter().map(|point| point[1]).fold(Self::DARK_DB, f64::min)
    }

    fn cycle_start(&self, at_s: f64) -> f64 {
        self.repeat_s.map_or(0.0, |period| (at_s / period).floor() * period)
    }

    /// The integral of T/(1 + k·T) over a time within one cycle.
    fn light_s(&self, time: Range<f64>, saturation: f64) -> f64 {
        let lines =
            self.points.windows(2).filter(|ends| ends[0][0] < time.end && time.start < ends[1][0]);
        let light_s = |ends: &[[f64; 2]]| {
            Line::between(ends[0], ends[1])
                .light_s(time.start.max(ends[0][0])..time.end.min(ends[1][0]), saturation)
        };
        lines.map(light_s).sum()
    }
}

/// The table between two of its points, cut into equal steps.
struct Line {
    start: [f64; 2],
    db_per_s: f64,
    step_s: f64,
    steps: f64,
}

impl Line {
    fn between(start: [f64; 2], end: [f64; 2]) -> Self {
        let (seconds, change_db) = (end[0] - start[0], end[1] - start[1]);
        let steps = (change_db.abs() / STEP_DB).ceil().max(1.0);
        Self { start, db_per_s: change_db / seconds, step_s: seconds / steps, steps }
    }

    fn step_at(&self, at_s: f64) -> Range<f64> {
        let index = ((at_s - self.start[0]) / self.step_s).floor().clamp(0.0, self.steps - 1.0);
        self.start[0] + index * self.step_s..self.start[0] + (index + 1.0) * self.step_s
    }

    /// Part of a step has the step's transmittance, and whole ones have the line's own.
    fn light_s(&self, time: Range<f64>, saturation: f64) -> f64 {
        let seen = |transmittance: f64| transmittance / (1.0 + saturation * transmittance);
        let (first, last) = (self.step_at(time.start), self.step_at(time.end));
        if first == last {
            return seen(self.transmittance(&first)) * (time.end - time.start);
        }
        let between = first.end..last.start;
        let whole_s = if saturation > 0.0 {
            let [from, to] = [between.start, between.end]
                .map(|at_s| (saturation * self.transmittance(&(at_s..at_s))).ln_1p());
            (from - to) / (saturation * self.db_per_s * LN_10 / 10.0)
        } else {
            self.transmittance(&between) * (between.end - between.start)
        };
        seen(self.transmittance(&first)) * (first.end - time.start)
            + whole_s
            + seen(self.transmittance(&last)) * (time.end - last.start)
    }

    /// The mean of 10^(−loss/10) along the line: its first value, times (1 − e^(−x))/x.
    fn transmittance(&self, time: &Range<f64>) -> f64 {
        let first_db = self.start[1] + self.db_per_s * (time.start - self.start[0]);
        let x = self.db_per_s * (time.end - time.start) * LN_10 / 10.0;
        10f64.powf(-first_db / 10.0) * if x == 0.0 { 1.0 } else { -(-x).exp_m1() / x }
    }
}

fn decibels(transmittance: f64) -> f64 {
    if transmittance > 0.0 {
        (-10.0 * transmittance.log10()).clamp(0.0, LossTable::DARK_DB)
    } else {
        LossTable::DARK_DB
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(points: &[[f64; 2]], repeat_s: Option<f64>) -> LossTable {
        LossTable { points: points.into(), repeat_s }
    }

    const PASS: [[f64; 2]; 3] = [[10.0, 20.0], [20.0, 10.0], [40.0, 10.0]];

    #[test]
    fn a_link_is_lit_within_its_table_and_each_repeat_of_it() {
        let passes = |table: LossTable| [0.0, 15.0, 40.0, 130.0].map(|at_s| table.pass_from(at_s));
        assert_eq!(passes(table(&PASS, None)), [Some(10.0..40.0), Some(15.0..40.0), None, None]);
        assert_eq!(
            passes(table(&PASS, Some(100.0)))[2..],
            [Some(110.0..140.0), Some(130.0..140.0)]
        );
        let drift = table(&[[0.0, 1.0], [5.0, 2.0]], Some(5.0));
        assert_eq!(drift.pass_from(7.0), Some(7.0..f64::INFINITY));
        assert!(
            [9.9, 40.0, 105.0]
                .iter()
                .all(|&at_s| table(&PASS, Some(100.0)).step_at(at_s).is_none())
        );
    }

    #[test]
    fn the_mean_is_of_the_light_and_not_of_the_decibels() {
        // The slope lets (0.1 − 0.01)·10 s / ln 10 through, and the rest 0.1·20 s.
        let light_s = 0.9 / LN_10 + 2.0;
        let table = table(&PASS, Some(100.0));
        assert!((table.mean_db(10.0..40.0) - decibels(light_s / 30.0)).abs() < 1e-9);
        assert!((table.mean_db(50.0..350.0) - decibels(light_s / 100.0)).abs() < 1e-9);
    }

    #[test]
    fn a_detector_that_saturates_weighs_each_moment_by_how_live_it_is() {
        let table = table(&PASS, None);
        let moments = (0..30_000)
            .map(|step| 10f64.powf(-(20.0 - (f64::from(step) + 0.5) / 1e3).max(10.0) / 10.0));
        let live = |light: f64| 1.0 / (1.0 + 50.0 * light);
        let weighted = moments.clone().map(|light| light * live(light)).sum::<f64>()
            / moments.map(live).sum::<f64>();
        assert!((table.mean_db_as_seen(10.0..40.0, 50.0) - decibels(weighted)).abs() < 1e-4);
    }

    #[test]
    fn the_steps_follow_the_line_and_add_up_to_the_mean() {
        let (table, start, end) = (table(&PASS, Some(100.0)), 112.34, 125.0);
        let (mut at_s, mut light_s) = (start, 0.0);
        while at_s < end {
            let LossStep { loss_db, left_s } = table.step_at(at_s).unwrap();
            assert!((loss_db - (130.0 - at_s).max(10.0)).abs() <= STEP_DB);
            let seconds = left_s.min(end - at_s).max(1e-12);
            light_s += seconds * 10f64.powf(-loss_db / 10.0);
            at_s += seconds;
        }
        assert!((table.mean_db(start..end) - decibels(light_s / (end - start))).abs() < 1e-6);
    }
}
