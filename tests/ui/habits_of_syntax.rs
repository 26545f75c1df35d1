qss_runtime::qss_model! {
    model M {
        parameter k = 1;
        param m: f64 = 2;
        state x = 1
        state y;
        der(x) = if 0 < x < 1 { 1 } else { 0 };
        der(y) = if x > 0 { 1 };
    }
}

fn main() {
    let _ = M::default();
}
