qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = f64::sin(x);
    }
}

fn main() {
    let _ = M::default();
}
