qss_runtime::qss_model! {
    model M {
        const N = 4;
        state x = sqrt(-1);
        der(x) = x / (N - 4);
    }
}

fn main() {
    let _ = M::default();
}
