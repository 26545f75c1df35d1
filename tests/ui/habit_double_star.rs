qss_runtime::qss_model! {
    model M {
        state x = 1;
        der(x) = -x**2;
    }
}

fn main() {
    let _ = M::default();
}
