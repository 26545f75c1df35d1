qss_runtime::qss_model! {
    model M {
        algebraic z = 0;
        0 = z - t;
        0 = z^2 - 1;
    }
}

fn main() {
    let _ = M::default();
}
