qss_runtime::qss_model! {
    model M {
        state x = 1;
        state y = 1;
        der(x) = 2x;
        der(y) = 2 (x + 1);
    }
}

fn main() {
    let _ = M::default();
}
