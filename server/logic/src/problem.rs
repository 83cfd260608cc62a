//! What is wrong with a file, and where.

use std::{collections::HashSet, ops::Range};

use crate::Warning;

const MOST_SUGGESTIONS: usize = 100;
/// Further errors are only counted, so that a file which is no plant cannot fill the memory with them.
const MOST_ERRORS_KEPT: usize = 10_000;

/// Byte offsets into a file's text.
pub type Span = Range<usize>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub severity: Severity,
    /// Which warning it is; `None` for an error.
    pub warning: Option<Warning>,
    /// The block that it is about.
    pub tag: Option<String>,
    pub span: Span,
    pub message: String,
}

impl Problem {
    pub fn error(span: Span, message: impl Into<String>) -> Problem {
        Problem { severity: Severity::Error, warning: None, tag: None, span, message: message.into() }
    }

    pub fn warning(warning: Warning, span: Span, message: impl Into<String>) -> Problem {
        Problem { severity: Severity::Warning, warning: Some(warning), tag: None, span, message: message.into() }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// Collects problems, so that one run reports them all.
#[derive(Default)]
pub(crate) struct Problems {
    found: Vec<Problem>,
    errors: usize,
    /// The tag that problems get as they are added.
    subject: Option<String>,
}

impl Problems {
    /// The problems that follow are about this block, or about none.
    pub fn about(&mut self, tag: Option<&str>) -> &mut Problems {
        self.subject = tag.map(str::to_owned);
        self
    }

    pub fn add(&mut self, mut problem: Problem) {
        problem.tag = problem.tag.or_else(|| self.subject.clone());
        self.errors += usize::from(problem.is_error());
        if self.errors <= MOST_ERRORS_KEPT {
            self.found.push(problem);
        }
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>) {
        self.add(Problem::error(span, message));
    }

    pub fn warn(&mut self, warning: Warning, span: Span, message: impl Into<String>) {
        self.add(Problem::warning(warning, span, message));
    }

    /// The value, or `None` with the message noted as an error at `span`.
    pub fn check<T>(&mut self, span: Span, result: Result<T, String>) -> Option<T> {
        result.map_err(|message| self.error(span, message)).ok()
    }

    pub fn errors(&self) -> usize {
        self.errors
    }

    /// Whether a message may still search the whole plant for what was meant. The search is too slow for a flood of
    /// errors.
    pub fn may_suggest(&self) -> bool {
        self.errors < MOST_SUGGESTIONS
    }

    /// Errors first, each kind in file order.
    pub fn sorted(mut self) -> Vec<Problem> {
        self.found.sort_by_key(|problem| (problem.severity, problem.span.start));
        let mut seen = HashSet::new();
        self.found.retain(|problem| seen.insert((problem.span.clone(), problem.message.clone())));
        self.found
    }
}
