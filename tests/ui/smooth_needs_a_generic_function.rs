fn plain(x: f64) -> f64 {
    x
}

qss_runtime::qss_model! {
    model M { state x = 1; der(x) = smooth(self::plain(x)); }
}

fn main() {}
