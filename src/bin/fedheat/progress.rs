//! How far a fit has come: a bar on a terminal, and an occasional line in a log.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use fedheat::output::Folder;
use fedheat::runtime::{Event, Events};
use indicatif::{ProgressBar, ProgressStyle};

use crate::console::{complain, printable, progress_bar};

/// A log gets at most one line in this time, so a short run has none and an hour has a few pages.
const BETWEEN_LINES: Duration = Duration::from_secs(20);
/// Sites work side by side. The bar keeps to one of them until it has been silent for this long.
const ATTENTION: Duration = Duration::from_secs(1);
/// Events are read this often. Waking for each would take a core from the fit thousands of times a second.
const BETWEEN_LOOKS: Duration = Duration::from_millis(25);

/// Lets something happen at most once in a period.
struct Pace {
    last: Instant,
    period: Duration,
}

impl Pace {
    fn is_due(&mut self, now: Instant) -> bool {
        let is_due = now.duration_since(self.last) >= self.period;
        if is_due {
            self.last = now;
        }
        is_due
    }
}

struct Display {
    bar: ProgressBar,
    lines: Pace,
    /// The round, and how many of its sites have answered.
    round: String,
    answers: usize,
    sites: usize,
    /// Whose stage the bar shows, and when they last spoke.
    followed: Option<(Option<String>, Instant)>,
}

impl Display {
    fn new() -> Self {
        let bar = progress_bar("starting");
        let template = "{spinner} {elapsed:>3} {bar:20} {percent:>3}% {wide_msg}";
        bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style()));
        bar.set_length(100);
        let lines = Pace { last: Instant::now(), period: BETWEEN_LINES };
        Self { bar, lines, round: String::new(), answers: 0, sites: 0, followed: None }
    }

    fn show(&mut self, doing: &str, percent: u64) {
        self.bar.set_message(printable(doing));
        self.bar.set_position(percent);
        if self.bar.is_hidden() && self.lines.is_due(Instant::now()) {
            complain("progress", format!("{doing}, {percent}%"));
        }
    }

    fn begin_round(&mut self, round: String, sites: usize) {
        (self.round, self.answers, self.sites, self.followed) = (round, 0, sites, None);
        self.show_answers();
    }

    fn show_answers(&mut self) {
        let doing = format!("{}: {} of {} sites answered", self.round, self.answers, self.sites);
        self.show(&doing, (100 * self.answers / self.sites.max(1)) as u64);
    }

    fn show_stage(&mut self, site: Option<String>, stage: &str, percent: u8) {
        let follows_another = (self.followed.as_ref())
            .is_some_and(|(followed, heard)| *followed != site && heard.elapsed() < ATTENTION);
        if follows_another {
            return;
        }
        let role = site.as_ref().map_or("aggregator".into(), |site| format!("site `{site}`"));
        let comma = if self.round.is_empty() { "" } else { ", " };
        self.show(&format!("{}{comma}{role}: {stage}", self.round), percent.into());
        self.followed = (percent < 100).then(|| (site, Instant::now()));
    }

    fn tell(&self, label: &str, text: &str) {
        self.bar.suspend(|| complain(label, text));
    }

    fn take(&mut self, event: Event) {
        match event {
            Event::RoundOpened { round, sites, .. } => {
                self.begin_round(format!("round {round}"), sites)
            }
            Event::Closing { sites, .. } => self.begin_round("closing".into(), sites),
            Event::Answered { .. } => {
                self.answers += 1;
                self.show_answers();
            }
            Event::Progress { site, stage, percent, .. } => self.show_stage(site, stage, percent),
            Event::Joined { site, .. } => self.tell("connected", &format!("site `{site}`")),
            Event::Missing { round, sites, .. } => {
                self.tell(
                    &format!("round {round} is waiting for sites to connect"),
                    &sites.join(", "),
                );
            }
            Event::Replayed { round: 0, .. } => {
                self.tell("resuming", "delete .fedheat-checkpoint in --out to start afresh");
            }
            Event::Refused { reason, .. } => self.tell("refused", &reason),
            Event::Dialling { reason, .. } => self.tell("waiting for the aggregator", &reason),
            _ => {}
        }
    }
}

/// Awaits a run while showing its events.
pub(crate) async fn with_progress<T>(mut events: Events, run: impl Future<Output = T>) -> T {
    let mut display = Display::new();
    let mut run = std::pin::pin!(run);
    loop {
        let ending = tokio::time::timeout(BETWEEN_LOOKS, &mut run).await;
        while let Some(event) = events.waiting() {
            display.take(event);
        }
        if let Ok(result) = ending {
            return result;
        }
    }
}

/// A twin of the folder that shows the stages of its writing, until it is dropped.
pub(crate) fn watched(folder: &Folder) -> Folder {
    let display = Mutex::new(Display::new());
    folder.clone().watched_by(move |stage, percent| {
        if let Ok(mut display) = display.lock() {
            display.show(stage, percent.into());
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_gets_one_line_in_each_period() {
        let start = Instant::now();
        let mut pace = Pace { last: start, period: Duration::from_secs(20) };
        let due = (0..70).filter(|second| pace.is_due(start + Duration::from_secs(*second)));
        assert_eq!(due.collect::<Vec<_>>(), [20, 40, 60]);
    }
}
