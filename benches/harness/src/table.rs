//! The results, as Markdown.

use std::fs;

use crate::products::Kind;

pub struct Line {
    pub measure: String,
    /// In the order of [`Kind::ALL`], as far as they were measured.
    pub figures: Vec<String>,
    pub goal: String,
    /// `None` when the peers that set the goal did not run.
    pub met: Option<bool>,
}

impl Line {
    /// A line that only Firstout has a figure for.
    pub fn own(measure: impl Into<String>, figure: String, goal: impl Into<String>, met: bool) -> Line {
        Line { measure: measure.into(), figures: vec![figure], goal: goal.into(), met: Some(met) }
    }

    pub fn print(&self) {
        let figures = [0, 1, 2].map(|column| self.figures.get(column).map_or("", String::as_str));
        let verdict = self.met.map_or("", |met| if met { "met" } else { "**not met**" });
        println!("| {} | {} | {} | {verdict} |", self.measure, figures.join(" | "), self.goal);
    }
}

pub fn print_heading() {
    println!("| Measure | {} | Goal | |", Kind::ALL.map(Kind::name).join(" | "));
    println!("|---|---|---|---|---|---|");
}

pub fn machine() -> String {
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let (processors, kernel, load) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/osrelease"), read("/proc/loadavg"));
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    format!(
        "{} cores of {}, Linux {}, load {} at the start",
        std::thread::available_parallelism().map_or(1, usize::from),
        model.map_or("an unknown processor", |(_, name)| name),
        kernel.trim(),
        load.split(' ').next().unwrap_or_default(),
    )
}
