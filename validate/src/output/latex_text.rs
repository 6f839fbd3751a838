//! Text and numbers as LaTeX prints them, in any of its usual font encodings.

use super::text::plain;

/// Characters that pdfLaTeX knows only by the name of a mathematical symbol, each before its name.
const SYMBOLS: &str = "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta \
    ιiota κkappa λlambda μmu µmu νnu ξxi πpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi \
    χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega \
    ≤le ≥ge ≠ne ≈approx ∞infty ∈in ∑sum ∫int √surd ∂partial ℓell";
const LOWERED: &str = "₀₁₂₃₄₅₆₇₈₉";
const RAISED: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// A user's text, which then prints as it is and starts no command.
pub fn escaped(text: &str) -> String {
    let text = plain(text);
    let mut characters = text.chars().peekable();
    let mut latex = String::new();
    while let Some(c) = characters.next() {
        latex += &spelled(c);
        // Two of these would be joined into a dash or a quotation mark.
        if matches!(c, '-' | '\'' | ',') && characters.peek() == Some(&c) {
            latex += "{}";
        }
    }
    latex
}

fn spelled(c: char) -> String {
    let command = match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => return format!("\\{c}"),
        // At the start of a row, these would be read as part of the `\\` before it.
        '[' | '*' => return format!("{{{c}}}"),
        '\\' => "\\textbackslash{}",
        '~' => "\\textasciitilde{}",
        '^' => "\\textasciicircum{}",
        '<' => "\\textless{}",
        '>' => "\\textgreater{}",
        '|' => "\\textbar{}",
        '`' => "\\textasciigrave{}",
        '"' => "\\texttt{\\char34}",
        '−' => "$-$",
        '⁻' => "$^-$",
        _ if c.is_ascii() => return c.into(),
        _ => return mathematical(c).unwrap_or(c.into()),
    };
    command.into()
}

fn mathematical(c: char) -> Option<String> {
    let digit = |digits: &str| digits.chars().position(|known| known == c);
    let name = SYMBOLS.split(' ').find_map(|entry| entry.strip_prefix(c));
    (name.map(|name| format!("$\\{name}$")))
        .or_else(|| Some(format!("$_{}$", digit(LOWERED)?)))
        .or_else(|| Some(format!("$^{}$", digit(RAISED)?)))
}

/// A cell of numbers with words between them, such as `-1.5e-7 to 2e-7` or `> 3%`.
pub fn numbers(cell: &str) -> String {
    let word = |word: &str| {
        let number = word.trim_end_matches('%');
        let unit = escaped(&word[number.len()..]);
        if !number.parse().is_ok_and(f64::is_finite) {
            return escaped(word);
        }
        match number.split_once('e') {
            Some((digits, power)) => format!("${digits}\\times10^{{{power}}}${unit}"),
            None if number.starts_with('-') => format!("${number}${unit}"),
            None => escaped(word),
        }
    };
    cell.split(' ').map(word).collect::<Vec<_>>().join(" ")
}
