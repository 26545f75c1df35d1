qss_runtime::qss_model! {
    model M {
        param damping = 0.1;
        state x = 1;
        der(x) = -dampng * x;
    }
}

fn main() {
    let _ = M::default();
}
