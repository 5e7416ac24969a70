//! Logarithms of p far below what a double can hold, against mpmath at 60 digits.

use fletch_tests::values::assert_close;
use fletch_udfs::stats::{ln_chi_square_tail, ln_f_tail};

#[test]
fn chi_square() {
    for (statistic, degrees, want) in [
        (0.001, 1.0, -0.025550779355950622),
        (3.84, 1.0, -2.994862227180027),
        (10.0, 10.0, -0.819860077614913),
        (9000.0, 10000.0, -1.2697731705205228e-13),
        (11000.0, 10000.0, -26.345008644630425),
        (1500.0, 1.0, -753.8830671053825),
        (2000000.0, 3.0, -999992.9714619834),
        (1000000000.0, 99999.0, -499489503.1256486),
    ] {
        assert_close(&format!("{statistic} on {degrees}"), ln_chi_square_tail(statistic, degrees), want);
    }
}

#[test]
fn f() {
    for (statistic, between, within, want) in [
        (0.5, 1.0, 10.0, -0.7018902815545023),
        (4.0, 3.0, 20.0, -3.8132189516632002),
        (1.01, 50.0, 10000.0, -0.7899398345262932),
        (900.0, 1.0, 1000000.0, -453.42526864400566),
        (100000.0, 4.0, 327341.0, -130661.97012608999),
        (1000000000000.0, 1.0, 10.0, -128.04422283280638),
        (1e-06, 2.0, 5.0, -9.999998000000532e-07),
    ] {
        assert_close(&format!("{statistic} on {between}, {within}"), ln_f_tail(statistic, between, within), want);
    }
}
