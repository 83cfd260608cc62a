//! The results of `firstout test` as JUnit XML.

use std::time::Duration;

pub struct Case {
    pub name: String,
    pub file: String,
    pub time: Duration,
    pub verdict: Verdict,
}

pub enum Verdict {
    Passed,
    Failed(String),
    Unreadable(String),
}

pub fn report(plant: &str, cases: &[Case]) -> String {
    let failures = cases.iter().filter(|case| matches!(case.verdict, Verdict::Failed(_))).count();
    let errors = cases.iter().filter(|case| matches!(case.verdict, Verdict::Unreadable(_))).count();
    let counts = format!(r#"tests="{}" skipped="0""#, cases.len());
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="firstout" {counts} failures="{failures}" errors="{errors}">
    <testsuite name="{}" {counts} errors="{errors}" failures="{failures}">
{}    </testsuite>
</testsuites>
"#,
        escape(plant),
        cases.iter().map(testcase).collect::<String>()
    )
}

fn testcase(Case { name, file, time, verdict }: &Case) -> String {
    let start = format!(
        r#"        <testcase name="{}" classname="{}" time="{:.3}""#,
        escape(name),
        escape(file),
        time.as_secs_f64()
    );
    let (element, text) = match verdict {
        Verdict::Passed => return format!("{start}/>\n"),
        Verdict::Failed(text) => ("failure", escape(text)),
        Verdict::Unreadable(text) => ("error", escape(text)),
    };
    let message = text.lines().next().unwrap_or_default();
    format!("{start}>\n            <{element} message=\"{message}\">{text}</{element}>\n        </testcase>\n")
}

/// XML cannot hold a control character, even escaped, so those are dropped.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(text.replace(|c| c < ' ' && !"\t\n\r".contains(c), "")).into_owned()
}
