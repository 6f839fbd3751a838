//! Cells as whole numbers of billionths. A double holds today's time stamps to only a quarter of a
//! microsecond, which would spoil their differences.

/// The billionths in a unit, such as the nanoseconds in a second.
pub const BILLION: i128 = 1_000_000_000;
const DECIMALS: usize = 9;
/// Below this size, a double holds every whole number.
const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A double that is a whole number, and cannot have been rounded to it from a neighbouring one.
pub fn of_whole(number: f64) -> Option<i128> {
    (number.fract() == 0.0 && number.abs() < EXACT_BELOW)
        .then(|| i128::from(number as i64) * BILLION)
}

/// The exact value of a cell that was read as `value`, if it is a number or a time with at most
/// nine decimals.
pub fn of_cell(cell: &str, value: f64) -> Option<i128> {
    if let Some(colon) = cell
        .splitn(3, ':')
        .nth(2)
        .map(|rest| cell.len() - rest.len())
    {
        // The double is good for the whole seconds.
        let after_seconds = cell
            .get(colon + 2..)?
            .strip_prefix(['.', ','])
            .unwrap_or("");
        let end = after_seconds.find(|c: char| !c.is_ascii_digit());
        let fraction = fraction(&after_seconds[..end.unwrap_or(after_seconds.len())])?;
        let whole = of_whole((value - fraction as f64 / BILLION as f64).round())?;
        return (value >= 0.0).then_some(whole + fraction);
    }
    let (whole, decimals) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    let size = i128::from(whole.trim_start_matches('-').parse::<u64>().ok()?) * BILLION
        + fraction(decimals)?;
    Some(if value < 0.0 { -size } else { size })
}

/// The billionths that the digits after a decimal mark stand for.
fn fraction(digits: &str) -> Option<i128> {
    let digits = digits.trim_end_matches('0');
    let missing = DECIMALS.checked_sub(digits.len())?;
    let number: u32 = if digits.is_empty() {
        0
    } else {
        digits.parse().ok()?
    };
    Some(i128::from(number * 10u32.pow(missing as u32)))
}

/// The double that is nearest to so many billionths, or its neighbour.
pub fn to_double(billionths: i128) -> f64 {
    match billionths % BILLION {
        0 => (billionths / BILLION) as f64,
        _ => billionths as f64 / BILLION as f64,
    }
}
