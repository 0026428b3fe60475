//! Diagnostics as text with source excerpts, and as JSON.

use super::{Diagnostic, Location, Severity, Sources};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

/// The renderer trims lines up to this long by itself.
const LONG_LINE: usize = 1000;
/// Bytes of a longer line that are shown on either side of the start of the fault.
const BEFORE: usize = 40;
const AFTER: usize = 100;

pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let mut group = Group::with_title(level.primary_title(&diagnostic.message).id(diagnostic.code.as_str()));
    if let Some(at) = diagnostic.at {
        group = group.elements(excerpt(sources, at, diagnostic.attribute.as_deref(), None));
    }
    if let Some((text, part)) = &diagnostic.quotation {
        group = group.element(Snippet::source(text).annotation(AnnotationKind::Primary.span(part.clone())));
    }
    for (at, label) in &diagnostic.related {
        group = group.elements(excerpt(sources, *at, None, Some(label)));
    }
    for import in diagnostic.at.iter().flat_map(|at| sources.import_chain(at.file)) {
        group = group.element(Level::NOTE.message(printable(&format!("imported at {}", sources.describe(import)))));
    }
    if let Some(rule) = diagnostic.rule {
        let version = diagnostic.at.and_then(|at| sources[at.file].version);
        let specification = version.map_or("the specification".to_owned(), |version| format!("CellML {version}"));
        group = group.element(Level::NOTE.message(format!("rule {rule} of {specification}")));
    }
    if let Some(hint) = &diagnostic.hint {
        group = group.element(Level::HELP.message(printable(hint)));
    }
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(BEFORE + AFTER + 20).render(&[group]).replace(is_c1_control, " ")
}

/// The renderer makes only the ASCII control characters harmless.
fn is_c1_control(c: char) -> bool {
    c.is_control() && !c.is_ascii()
}

/// Text from a model must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// Only related places have a label.
fn excerpt<'a>(
    sources: &'a Sources,
    at: Location,
    attribute: Option<&str>,
    label: Option<&'a str>,
) -> Vec<Element<'a>> {
    let source = &sources[at.file];
    if source.text.is_empty() {
        return vec![Origin::path(printable(&source.path.display().to_string())).into()];
    }
    let kind = if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
    let text = &source.text;
    let span = source.attribute_span(at.offset, attribute);
    let (line, extent) = source.line_at(span.start);
    let path = printable(&source.path.display().to_string());
    if extent.len() <= LONG_LINE {
        let marked = span.start - extent.start..span.end.min(extent.end) - extent.start;
        let snippet = Snippet::source(&text[extent]).line_start(line).path(path);
        return vec![snippet.annotation(kind.span(marked).label(label)).into()];
    }
    let start = text.floor_char_boundary(extent.start.max(span.start.saturating_sub(BEFORE)));
    let end = text.floor_char_boundary(extent.end.min(span.start + AFTER));
    let lead = if text[extent.start..start].bytes().all(|byte| byte.is_ascii_whitespace()) { "" } else { "..." };
    let trail = if end < extent.end { "..." } else { "" };
    let marked = span.start - start + lead.len()..span.end.min(end) - start + lead.len();
    let column = text[extent.start..span.start].chars().count() + 1;
    let origin = Origin::path(path).line(line).char_column(column);
    let snippet = Snippet::source(format!("{lead}{}{trail}", &text[start..end]))
        .line_start(line)
        .annotation(kind.span(marked).label(label));
    vec![origin.into(), snippet.into()]
}

/// The line that a diagnostic points at, counted from 1.
pub fn line(diagnostic: &Diagnostic, sources: &Sources) -> Option<usize> {
    let at = diagnostic.at?;
    let source = &sources[at.file];
    let span = source.attribute_span(at.offset, diagnostic.attribute.as_deref());
    Some(source.line_at(span.start).0)
}

/// One entry of a check's report in JSON.
pub fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> serde_json::Value {
    serde_json::json!({
        "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
        "code": diagnostic.code.as_str(),
        "rule": diagnostic.rule,
        "message": diagnostic.message,
        "file": diagnostic.at.map(|at| sources[at.file].path.display().to_string()),
        "line": line(diagnostic, sources),
        "hint": diagnostic.hint.as_deref(),
    })
}
