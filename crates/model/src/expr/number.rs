//! Numbers as SPICE writes them.

/// Reads the SPICE number at the start of `text`, and returns it with its length in bytes.
///
/// A number may have a sign, an exponent, a scale suffix (which may stand for the decimal point)
/// and then any letters, as a unit. The result is the `f64` nearest to the decimal, so `4.7u` is
/// the same number as `4.7e-6`. It is infinite if the number is too large.
///
/// ```
/// use tractable_model::expr::spice_number;
///
/// assert_eq!(spice_number("4.7uF"), Some((4.7e-6, 5)));
/// assert_eq!(spice_number("2k2+1"), Some((2200.0, 3)));
/// ```
pub fn spice_number(text: &str) -> Option<(f64, usize)> {
    let bytes = text.as_bytes();
    let mut decimal = Decimal::default();
    let mut at = usize::from(matches!(bytes.first(), Some(b'+' | b'-')));
    let mut numerals = decimal.read(bytes, &mut at, false);
    let mut is_integer = bytes.get(at) != Some(&b'.');
    if !is_integer {
        at += 1;
        numerals += decimal.read(bytes, &mut at, true);
    }
    if numerals == 0 {
        return None;
    }
    if let Some((exponent, length)) = exponent(&bytes[at..]) {
        decimal.exponent += exponent;
        at += length;
        is_integer = false;
    }
    if let Some(&(suffix, factor, exponent)) = SUFFIXES.iter().find(|(suffix, ..)| {
        bytes[at..].get(..suffix.len()).is_some_and(|b| b.eq_ignore_ascii_case(suffix.as_bytes()))
    }) {
        at += suffix.len();
        if is_integer {
            decimal.read(bytes, &mut at, true);
        }
        decimal.digits *= factor;
        decimal.exponent += exponent;
    }
    // Any other letter is likelier a garbled micro sign than a unit.
    let is_unit = |c: char| c.is_ascii_alphabetic() || "\u{3a9}\u{3c9}\u{2126}".contains(c);
    at += text[at..].find(|c| !is_unit(c)).unwrap_or(text.len() - at);
    Some((if bytes[0] == b'-' { -decimal.value() } else { decimal.value() }, at))
}

/// Each suffix with its factor and power of ten. `a` is left to the ampere.
const SUFFIXES: [(&str, u128, i64); 14] = [
    ("meg", 1, 6),
    ("mil", 254, -7),
    ("m", 1, -3),
    ("k", 1, 3),
    ("u", 1, -6),
    ("n", 1, -9),
    ("p", 1, -12),
    ("f", 1, -15),
    ("g", 1, 9),
    ("t", 1, 12),
    ("x", 1, 6),
    ("r", 1, 0),
    ("\u{b5}", 1, -6),
    ("\u{3bc}", 1, -6),
];

#[derive(Default)]
struct Decimal {
    digits: u128,
    exponent: i64,
}

impl Decimal {
    /// Appends the numerals at `at`, and counts them.
    #[inline]
    fn read(&mut self, bytes: &[u8], at: &mut usize, is_fraction: bool) -> usize {
        let start = *at;
        while let Some(numeral) = bytes.get(*at).filter(|b| b.is_ascii_digit()) {
            if self.digits < 10u128.pow(34) {
                self.digits = 10 * self.digits + u128::from(numeral - b'0');
            } else {
                self.exponent += 1;
            }
            self.exponent -= i64::from(is_fraction);
            *at += 1;
        }
        *at - start
    }

    fn value(&self) -> f64 {
        const POWERS: [f64; 23] = [
            1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
            1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
        ];
        // One operation on two exact numbers rounds correctly (Clinger 1990).
        match POWERS.get(self.exponent.unsigned_abs() as usize) {
            Some(power) if self.digits < 1 << 53 => {
                let digits = self.digits as u64 as f64;
                if self.exponent < 0 { digits / power } else { digits * power }
            }
            _ => format!("{}e{}", self.digits, self.exponent).parse().expect("a valid decimal"),
        }
    }
}

/// The exponent at the start of `bytes`, and its length.
fn exponent(bytes: &[u8]) -> Option<(i64, usize)> {
    if !matches!(bytes.first()?, b'e' | b'E' | b'd' | b'D') {
        return None;
    }
    let start = 1 + usize::from(matches!(bytes.get(1)?, b'+' | b'-'));
    let count = bytes[start..].iter().take_while(|b| b.is_ascii_digit()).count();
    let numerals = bytes[start..start + count].iter();
    let size = numerals.fold(0, |sum, b| (10 * sum + i64::from(b - b'0')).min(1 << 40));
    (count > 0).then_some((if bytes[1] == b'-' { -size } else { size }, start + count))
}
