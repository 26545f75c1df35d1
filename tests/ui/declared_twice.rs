qss_runtime::qss_model! {
    model M {
        param x = 1;
        state x = 1;
        state t = 0;
    }
}

fn main() {
    let _ = M::default();
}
