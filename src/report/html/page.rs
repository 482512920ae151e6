//! One HTML page that needs no network. All text passes through `escape` on its way in.

use super::plot::Figure;
use crate::store::{StoreError, replace_file};
use std::io::Read;
use std::path::Path;

const OPENING: &str = r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="throng">"#;

const STYLE: &str = "
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff; max-width: 1180px; margin: 2em auto; padding: 0 1em; }
h1, h2, p { overflow-wrap: anywhere; } h1 { font-size: 1.6em; } h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ddd; }
p { max-width: 52em; } .figures { display: flex; flex-wrap: wrap; gap: 1.5em 2em; } figure { margin: 0; width: 560px; max-width: 100%; }
figure > svg { max-width: 100%; height: auto; } figcaption { font-size: 0.85em; color: #555; margin-left: 14%; }
.table { overflow-x: auto; margin: 1em 0; } table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 1.2em 0.2em 0; text-align: left; white-space: nowrap; } th { border-bottom: 1px solid #999; }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto; font-size: 0.85em; }
";

pub(super) fn escape(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() && c != '\n', " ");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub struct Page {
    title: String,
    body: String,
    figures: Vec<Figure>,
}

impl Page {
    pub(super) fn new(title: &str) -> Self {
        let mut page = Self { title: title.into(), body: String::new(), figures: Vec::new() };
        page.element("h1", title);
        page
    }

    /// A heading, a paragraph or a listing.
    pub(super) fn element(&mut self, tag: &'static str, text: &str) {
        self.body += &format!("<{tag}>{}</{tag}>\n", escape(text));
    }

    /// The first row is the header.
    pub(super) fn table(&mut self, rows: &[Vec<String>]) {
        self.body += "<div class=\"table\"><table>\n";
        for (row, tag) in rows.iter().zip(["th"].into_iter().chain(std::iter::repeat("td"))) {
            let cells: String = row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
            self.body += &format!("<tr>{cells}</tr>\n");
        }
        self.body += "</table></div>\n";
    }

    pub(super) fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.body += "<div class=\"figures\">\n";
        for figure in figures {
            self.body += &format!(
                "<figure>{}<figcaption>{}</figcaption></figure>\n",
                figure.svg(),
                escape(&figure.caption)
            );
            self.figures.push(figure);
        }
        self.body += "</div>\n";
    }

    /// A report is made afresh from its result, so an earlier one may be replaced; nothing else may, unforced.
    pub fn save(&self, path: &Path, force: bool) -> Result<(), StoreError> {
        let mut opening = [0; OPENING.len()];
        let mut is_report = || {
            std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut opening)).is_ok()
                && opening == OPENING.as_bytes()
        };
        if !force && path.is_file() && !is_report() {
            return Err(StoreError::refuse(
                path,
                "already exists",
                "it is not a report of throng's",
                "choose another name with -o, or replace it with --force",
            ));
        }
        let (title, body) = (escape(&self.title), &self.body);
        let viewport = r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#;
        let html = format!(
            "{OPENING}{viewport}\n<title>{title}</title><style>{STYLE}</style></head>\n<body>\n{body}</body></html>\n"
        );
        replace_file(path, html.as_bytes())
    }

    /// Returns how many there are.
    pub fn save_figures(&self, folder: &Path) -> Result<usize, StoreError> {
        let save = |figure: &Figure| {
            replace_file(&folder.join(format!("{}.svg", figure.name)), figure.file().as_bytes())
        };
        self.figures.iter().try_for_each(save).map(|()| self.figures.len())
    }
}
