//! Users' text on its way into HTML, SVG and file names.

pub fn escape(text: &str) -> String {
    // XML allows none of these, even as references.
    let text =
        text.replace(|c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// The words of `text` joined by hyphens: a short part of a file's name that no system takes for a path.
pub fn file_word(text: &str) -> String {
    const LONGEST: usize = 40;
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").chars().take(LONGEST).collect()
}

/// `content` is markup already.
pub fn svg_text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{content}</text>"#)
}
