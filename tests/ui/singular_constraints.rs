qss_runtime::qss_model! {
    model M {
        algebraic a = 0;
        algebraic b = 0;
        0 = a - t;
        0 = a^2 - 1;
    }
}

fn main() {
    let _ = M::default();
}
