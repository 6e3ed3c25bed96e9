//! `--html`: one page that needs nothing else. Its script builds it from the JSON inside it.

use anyhow::Result;
use locks_listing::Listing;
use serde_json::json;

use crate::Findings;

pub fn render(findings: &Findings<'_>) -> Result<String> {
    // What the command printed comes first, and then what it left out.
    let others = findings
        .report
        .violations
        .iter()
        .filter(|other| !findings.shown.iter().any(|shown| shown.property == other.property));
    let traces = findings.shown.iter().chain(others);
    let traces = traces.map(|it| json!({ "title": it.property.heading(), "run": it.trace }));
    let endings = findings.endings().iter();
    let traces = traces
        .chain(endings.map(|it| json!({ "title": it.outcome.trim_end_matches('.'), "run": it })));
    let listing = findings.subject.listing();
    let data = json!({
        "heading": findings.heading(),
        "outcome": findings.outcome,
        "conclusion": findings.conclusion(),
        "report": findings.report.to_string(),
        "notes": findings.notes,
        "listing": listing.map(Listing::text),
        "lock": listing.and_then(|it| it.line_of("lock")),
        "unlock": listing.and_then(|it| it.line_of("unlock")),
        "room": findings.report.exclusion.unwrap_or(1),
        "deadlock_free": findings.report.deadlock_free,
        "traces": traces.collect::<Vec<_>>(),
        "diagram": findings.report.diagram,
    });
    // So nothing in a listing or its name can end the element.
    let data = serde_json::to_string(&data)?.replace('<', "\\u003c");
    Ok(format!(
        "{}<style>\n{}</style>\n<script type=\"application/json\" id=\"data\">{data}</script>\n\
         <script>\n{}</script>\n",
        include_str!("page.html"),
        include_str!("page.css"),
        include_str!("page.js"),
    ))
}
