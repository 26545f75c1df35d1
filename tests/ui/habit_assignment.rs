qss_runtime::qss_model! {
    model M {
        state x = 1;
        x = -x;
    }
}

fn main() {
    let _ = M::default();
}
