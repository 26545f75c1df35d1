qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = -x;
        der(x) = 1;
    }
}

fn main() {
    let _ = M::default();
}
