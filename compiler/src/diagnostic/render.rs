//! Diagnostics as text with source excerpts, and as JSON.

use super::{Diagnostic, Location, Severity, Sources};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

/// Bytes of a long line that are shown on either side of the start of the fault.
const BEFORE: usize = 40;
const AFTER: usize = 100;

pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let mut group = Group::with_title(level.primary_title(&diagnostic.message).id(diagnostic.code.as_str()));
    if let Some(at) = diagnostic.at {
        group = group.elements(excerpt(sources, at, AnnotationKind::Primary, None));
    }
    for (at, label) in &diagnostic.related {
        group = group.elements(excerpt(sources, *at, AnnotationKind::Context, Some(label)));
    }
    for import in diagnostic.at.iter().flat_map(|at| sources.import_chain(at.file)) {
        group = group.element(Level::NOTE.message(printable(&format!("imported at {}", sources.describe(import)))));
    }
    if let Some(rule) = diagnostic.rule {
        group = group.element(Level::NOTE.message(format!("rule {rule} of the specification")));
    }
    if let Some(hint) = &diagnostic.hint {
        group = group.element(Level::HELP.message(printable(hint)));
    }
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(BEFORE + AFTER + 40).render(&[group])
}

/// Text from a model must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

fn excerpt<'a>(sources: &'a Sources, at: Location, kind: AnnotationKind, label: Option<&'a str>) -> [Element<'a>; 2] {
    let source = &sources[at.file];
    let (text, span) = (&source.text, source.span(at.offset));
    let (line, extent) = source.line_at(span.start);
    let start = text.floor_char_boundary(extent.start.max(span.start.saturating_sub(BEFORE)));
    let end = text.floor_char_boundary(extent.end.min(span.start + AFTER));
    let lead = if text[extent.start..start].bytes().all(|byte| byte.is_ascii_whitespace()) { "" } else { "..." };
    let trail = if end < extent.end { "..." } else { "" };
    let marked = span.start - start + lead.len()..span.end.min(end) - start + lead.len();
    let column = text[extent.start..span.start].chars().count() + 1;
    let origin = Origin::path(printable(&source.path.display().to_string())).line(line).char_column(column);
    let snippet = Snippet::source(format!("{lead}{}{trail}", &text[start..end]))
        .line_start(line)
        .annotation(kind.span(marked).label(label));
    [origin.into(), snippet.into()]
}

/// One entry of `check --format json`.
pub fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> serde_json::Value {
    serde_json::json!({
        "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
        "code": diagnostic.code.as_str(),
        "rule": diagnostic.rule,
        "message": diagnostic.message,
        "file": diagnostic.at.map(|at| sources[at.file].path.display().to_string()),
        "line": diagnostic.at.map(|at| sources.line(at)),
        "hint": diagnostic.hint,
    })
}
