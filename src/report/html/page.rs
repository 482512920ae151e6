//! One HTML page that needs no network. All text passes through `escape` on its way in.

use super::markup::escape;
use super::plot::Figure;
use crate::base::Fault;
use crate::store::{check_own, replace_file};
use crate::study::sweep::PAGE_OPENING;
use std::path::{Path, PathBuf};

const STYLE: &str = "
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff; max-width: 1180px; margin: 2em auto; padding: 0 1em; }
h1, h2, p { overflow-wrap: anywhere; } h1 { font-size: 1.6em; } h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ddd; }
p { max-width: 52em; } .figures { display: flex; flex-wrap: wrap; gap: 1.5em 3em; } figure { margin: 0; width: 520px; max-width: 100%; }
figure > svg { width: 100%; } figcaption { font-size: 0.85em; color: #555; overflow-wrap: anywhere; } figcaption b { color: #222; }
.warning { border-left: 4px solid #D55E00; background: #fdf3ec; padding: 0.4em 0.8em; }
.table { overflow-x: auto; margin: 1em 0; } table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 1.2em 0.2em 0; text-align: left; white-space: nowrap; } th { border-bottom: 1px solid #999; }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto; font-size: 0.85em; }
";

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

    /// A paragraph that a reader of the figures must not miss.
    pub(super) fn warning(&mut self, text: &str) {
        self.body += &format!("<p class=\"warning\">{}</p>\n", escape(text));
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
        for figure in figures.into_iter().filter(|figure| !figure.is_blank()) {
            let (svg, title, caption) = (figure.inline(), escape(&figure.title), escape(&figure.caption));
            self.body +=
                &format!("<figure>{svg}<figcaption><b>{title}.</b> {caption}</figcaption></figure>\n");
            self.figures.push(figure);
        }
        self.body += "</div>\n";
    }

    /// Leaves out the heading too if there is nothing to show.
    pub(super) fn section(&mut self, heading: &str, figures: Vec<Figure>) {
        if !figures.iter().all(Figure::is_blank) {
            self.element("h2", heading);
            self.figures(figures);
        }
    }

    /// A report is made afresh from its result, so an earlier one may be replaced; nothing else may, unforced.
    pub fn check_replaceable(page: &Path, figures: &[PathBuf]) -> Result<(), Fault> {
        check_own(page, |opening| opening.starts_with(PAGE_OPENING.as_bytes()))?;
        figures.iter().try_for_each(|figure| check_own(figure, Figure::is_file_opening))
    }

    pub fn save(&self, path: &Path) -> Result<(), Fault> {
        let (title, body) = (escape(&self.title), &self.body);
        let viewport = r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#;
        let html = format!(
            "{PAGE_OPENING}{viewport}\n<title>{title}</title><style>{STYLE}</style></head>\n<body>\n{body}</body></html>\n"
        );
        replace_file(path, html.as_bytes())
    }

    /// Where [`Self::save_figures`] writes.
    pub fn figure_paths(&self, folder: &Path) -> Vec<PathBuf> {
        self.figures.iter().map(|figure| folder.join(format!("{}.svg", figure.name))).collect()
    }

    pub fn save_figures(&self, folder: &Path) -> Result<(), Fault> {
        let mut files = self.figure_paths(folder).into_iter().zip(&self.figures);
        files.try_for_each(|(path, figure)| replace_file(&path, figure.file().as_bytes()))
    }
}
