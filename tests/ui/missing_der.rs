qss_runtime::qss_model! {
    model M {
        state x = 1;
        state v = 0;
        der(x) = v;
    }
}

fn main() {
    let _ = M::default();
}
