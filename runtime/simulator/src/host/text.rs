//! Numbers as text.

use std::io::Write;

/// With the fewest digits that read back exactly.
pub fn format_float(text: &mut Vec<u8>, x: f64) {
    shortest(text, x);
}

/// A float of 32 bits needs fewer.
pub fn format_narrow(text: &mut Vec<u8>, x: f64) {
    shortest(text, x as f32);
}

fn shortest(text: &mut Vec<u8>, x: impl zmij::Float) {
    let mut buffer = zmij::Buffer::new();
    let digits = Some(buffer.format(x)).filter(|digits| *digits != "NaN").unwrap_or("nan");
    text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
}

/// C's spelling of what is not finite.
fn special(x: f64) -> Option<&'static str> {
    let name = if x.is_nan() { "-nan" } else { "-inf" };
    (!x.is_finite()).then(|| &name[usize::from(x.is_sign_positive())..])
}

/// The digits and the exponent of `%.*e`.
fn decompose(x: f64, precision: usize) -> (String, i32) {
    let mut digits = format!("{x:.precision$e}");
    let exponent =
        digits.split_off(digits.find('e').unwrap_or_default())[1..].parse().unwrap_or_default();
    (digits, exponent)
}

/// C's `%.12g`, and a point if that would look like an integer.
pub fn twelve_digits(text: &mut Vec<u8>, x: f64) {
    if let Some(name) = special(x) {
        return text.extend(name.as_bytes());
    }
    _ = match decompose(x, 11) {
        (_, 11) => write!(text, "{x:.0}."),
        (_, exponent @ -4..11) => {
            write!(text, "{}", format!("{x:.*}", (11 - exponent) as usize).trim_end_matches('0'))
        }
        (digits, exponent) => {
            write!(text, "{}e{exponent:+03}", digits.trim_end_matches('0').trim_end_matches('.'))
        }
    };
}

/// C's `%*.*e`.
pub fn scientific(text: &mut Vec<u8>, width: i16, precision: usize, x: f64) {
    let number = special(x).map(str::to_owned).unwrap_or_else(|| {
        let (digits, exponent) = decompose(x, precision);
        format!("{digits}e{exponent:+03}")
    });
    let padded = usize::from(width.unsigned_abs());
    _ = if width < 0 {
        write!(text, "{number:<padded$}")
    } else {
        write!(text, "{number:>padded$}")
    };
}

/// An integer literal, with a sign.
pub fn parse_int(text: &str) -> Option<i64> {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let radix = match digits.as_bytes() {
        [b'0', b'x' | b'X', b'0'..=b'f', ..] => 16,
        [b'0', b'o' | b'O', b'0'..=b'7', ..] => 8,
        [b'0', b'b' | b'B', b'0' | b'1', ..] => 2,
        _ => return text.parse().ok(),
    };
    let magnitude = u64::from_str_radix(&digits[2..], radix).ok()?.cast_signed();
    Some(if text.starts_with('-') { magnitude.wrapping_neg() } else { magnitude })
}

pub fn parse_float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| parse_int(text).map(|int| int as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(write: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut text = Vec::new();
        write(&mut text);
        String::from_utf8(text).unwrap()
    }

    /// The right values are those of C's `printf`.
    #[test]
    fn floats_print_as_in_c() {
        for (x, text) in [
            (999999999999.5, "1e+12"),
            (0.00009999999999999, "0.0001"),
            (123456.0, "123456."),
            (-1.5e-300, "-1.5e-300"),
        ] {
            assert_eq!(written(|text| twelve_digits(text, x)), text);
        }
        assert_eq!(written(|text| scientific(text, 10, 2, 1234.5)), "  1.23e+03");
        assert_eq!(written(|text| scientific(text, -7, 0, 0.05)), "5e-02  ");
    }
}
