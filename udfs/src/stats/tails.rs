//! Logarithms of upper tail probabilities, which stay exact where the probability itself underflows.
//!
//! The series and continued fractions are DLMF 8.7.1, 8.9.2 and 8.17.22.

use libm::lgamma;

const MAX_TERMS: usize = 2_000_000;

/// ln P(X > statistic) for a chi-square variable.
pub fn ln_chi_square_tail(statistic: f64, degrees: f64) -> f64 {
    let (a, x) = (degrees / 2.0, statistic / 2.0);
    if x <= 0.0 || a <= 0.0 {
        return 0.0;
    }
    let ln_front = a * x.ln() - x - lgamma(a);
    if x >= a + 1.0 {
        return ln_front - continued_fraction(x + 1.0 - a, |n| (-n * (n - a), x + 2.0 * n + 1.0 - a)).ln();
    }
    let (mut term, mut sum) = (1.0 / a, 1.0 / a);
    for n in 1..MAX_TERMS {
        term *= x / (a + n as f64);
        sum += term;
        if term < sum * f64::EPSILON {
            break;
        }
    }
    (-(ln_front.exp() * sum)).ln_1p()
}

/// ln P(X > statistic) for an F variable.
pub fn ln_f_tail(statistic: f64, between: f64, within: f64) -> f64 {
    if statistic <= 0.0 || between <= 0.0 || within <= 0.0 {
        return 0.0;
    }
    let odds = between * statistic / within;
    if odds.is_infinite() {
        return f64::NEG_INFINITY;
    }
    let (a, b) = (within / 2.0, between / 2.0);
    let (x, rest) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
    let ln_front = -a * odds.ln_1p() - b * odds.recip().ln_1p() - ln_beta(a, b);
    if rest > (b + 1.0) / (a + b + 2.0) {
        return ln_front - (a * beta_fraction(a, b, x)).ln();
    }
    (-(ln_front.exp() / (b * beta_fraction(b, a, rest)))).ln_1p()
}

fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    continued_fraction(1.0, |n| {
        let m = (n / 2.0).floor();
        let numerator = if n == 2.0 * m { m * (b - m) } else { -(a + m) * (a + b + m) };
        (numerator * x / ((a + n - 1.0) * (a + n)), 1.0)
    })
}

/// With billions of rows, a plain difference of log-gammas would cancel; Stirling's series does not.
fn ln_beta(a: f64, b: f64) -> f64 {
    let (large, small) = (a.max(b), a.min(b));
    if large < 1e4 {
        return lgamma(a) + lgamma(b) - lgamma(a + b);
    }
    let sum = large + small;
    lgamma(small) - (large - 0.5) * (small / large).ln_1p() - small * sum.ln() + small + small / (12.0 * large * sum)
}

/// `first + a1 / (b1 + a2 / (b2 + ...))` by Lentz's method, where `term(n)` gives `(an, bn)`.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    let (mut value, mut upper, mut lower) = (nonzero(first), nonzero(first), 0.0);
    let mut was_settled = false;
    for n in 1..MAX_TERMS {
        let (a, b) = term(n as f64);
        lower = 1.0 / nonzero(b + a * lower);
        upper = nonzero(b + a / upper);
        value *= upper * lower;
        // Odd and even terms can differ greatly in size, so both must have settled.
        let is_settled = (upper * lower - 1.0).abs() <= 2.0 * f64::EPSILON;
        if is_settled && was_settled {
            break;
        }
        was_settled = is_settled;
    }
    value
}
