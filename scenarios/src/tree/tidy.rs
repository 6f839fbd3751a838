//! From what people type to strict TOML.

/// Mends, outside strings and comments, what people type and TOML refuses: bare keys with Greek
/// letters, typographic quotes and spaces, and `True`. Lines stay where they are.
pub fn tidied(text: &str) -> String {
    let is_bare = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let (mut tidy, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_length(rest),
            _ if is_bare(first) => rest.find(|c| !is_bare(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (piece, after) = rest.split_at(length);
        rest = after;
        match piece {
            "“" | "”" | "„" => {
                let (inside, after) =
                    rest.split_at(rest.find(['“', '”', '"', '\n']).unwrap_or(rest.len()));
                tidy.extend(["\"", inside, "\""]);
                rest = after.strip_prefix(['“', '”', '"']).unwrap_or(after);
            }
            "−" => tidy.push('-'),
            "True" | "TRUE" | "False" | "FALSE" => tidy.push_str(&piece.to_lowercase()),
            _ if is_bare(first) && !piece.is_ascii() => tidy.extend(["\"", piece, "\""]),
            _ if first.is_whitespace() && !first.is_ascii() => tidy.push(' '),
            _ => tidy.push_str(piece),
        }
    }
    tidy
}

/// The length of the TOML string that `text` starts with.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = if bytes.starts_with(&[bytes[0]; 3]) {
        &bytes[..3]
    } else {
        &bytes[..1]
    };
    let mut place = quote.len();
    while place < bytes.len() {
        if bytes[place..].starts_with(quote) {
            let extra_quotes = bytes[place + quote.len()..]
                .iter()
                .take_while(|&&byte| byte == bytes[0] && quote.len() == 3);
            return place + quote.len() + extra_quotes.count();
        }
        place += if bytes[place] == b'\\' && bytes[0] == b'"' {
            2
        } else {
            1
        };
    }
    text.len()
}
