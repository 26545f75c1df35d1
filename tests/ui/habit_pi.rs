qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = sin(2 * pi * t);
    }
}

fn main() {
    let _ = M::default();
}
