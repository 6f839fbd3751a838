//! Users' text, kept as text.

/// A user's text without the characters that would steer a terminal or break XML.
pub fn plain(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_unsafe, " ")
}

/// A user's text for HTML and XML, in elements and in attributes. Line ends are kept.
pub fn escaped(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(plain).collect();
    let entities = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
        ('\'', "&#39;"),
    ];
    entities
        .iter()
        .fold(lines.join("\n"), |text, (mark, entity)| {
            text.replace(*mark, entity)
        })
}
